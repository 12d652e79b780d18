"""From noise to gains, predictions and the integers that the firmware runs on."""
