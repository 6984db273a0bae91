"""The five bilinear forms and their terms, in UFL."""
