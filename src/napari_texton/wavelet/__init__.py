"""The steerable pyramid, its statistics and the synthesis that matches them."""
