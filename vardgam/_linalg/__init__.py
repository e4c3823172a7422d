"""Sparse rows, blocks, cross-products and the ridge solver. No statistics."""
