"""The plant as other programs see it: plain values in the plant's units, with duties in percent.

Times of day are Unix seconds. Take a view on the scan's thread; it can then go anywhere.
"""
