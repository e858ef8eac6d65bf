"""Tests every kind and method against an exact oracle, on small problems restated as users state them."""
