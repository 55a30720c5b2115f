"""Ask and tell: a search whose evaluations happen elsewhere."""
