"""An independent turn and step, as movement ecologists model them."""
