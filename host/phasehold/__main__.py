from phasehold.cli import main

main()
