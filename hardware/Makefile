PYTHON ?= python3
TOOLS := .venv

.PHONY: all ngspice clean

all: $(TOOLS)/.installed ngspice
	$(TOOLS)/bin/python -m generator

ngspice:
	@command -v ngspice >/dev/null || \
	if command -v apt-get >/dev/null; then \
	    sudo=$$([ "$$(id -u)" = 0 ] || echo sudo); \
	    echo "Installing ngspice with apt-get"; \
	    $$sudo apt-get update -qq && $$sudo apt-get install -y -qq --no-install-recommends ngspice; \
	elif command -v brew >/dev/null; then \
	    brew install ngspice; \
	fi

clean:
	rm -rf $(TOOLS) decks

$(TOOLS)/.installed: requirements.txt
	$(PYTHON) -m venv $(TOOLS)
	$(TOOLS)/bin/pip install --quiet --requirement requirements.txt
	touch $@
