"""The book's figures: one style, captions and alt text, sliders, and maps of a network."""

from cfbook.plots.figures import show, slider
from cfbook.plots.maps import draw_allocation, draw_network
from cfbook.plots.style import COLOURS, method_style, subplots

__all__ = [
    "COLOURS",
    "draw_allocation",
    "draw_network",
    "method_style",
    "show",
    "slider",
    "subplots",
]
