"""The configuration file: one module for each section."""

from phasehold.config.load import load_config, parse_config
from phasehold.config.schema import Config

__all__ = ["Config", "load_config", "parse_config"]
