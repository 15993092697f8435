"""Transforms estimated from a corpus: HLDA, VTLN warps, modulation filters, tandem nets, masks."""
