"""Every claim in words. These functions take plain values, and know no result."""
