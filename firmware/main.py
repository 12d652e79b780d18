from phasehold_fw.app import run

run()
