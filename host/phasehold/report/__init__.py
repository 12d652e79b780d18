"""Self-contained, zoomable HTML pages."""

from phasehold.report.figures import Curve, Panel
from phasehold.report.page import Page

__all__ = ["Curve", "Page", "Panel"]
