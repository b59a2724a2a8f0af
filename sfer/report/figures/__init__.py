"""The figures of a report. Each function fills a matplotlib figure, whose width is that of the page."""
