"""From a YAML file to frozen, validated settings, and back."""

from abcmc.config.dump import differences, dump_settings, model_of, settings_to_mapping
from abcmc.config.load import load_settings

__all__ = ["differences", "dump_settings", "load_settings", "model_of", "settings_to_mapping"]
