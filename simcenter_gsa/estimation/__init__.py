"""From any surrogate to indices with intervals. This package imports no method."""
