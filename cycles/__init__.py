"""UN Regulation No. 49 as pure functions over arrays: no device, clock or window.

Paragraph and equation numbers are those of Annex 4 (06 series).
"""
