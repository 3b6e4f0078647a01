"""Files and encodings: .inp text, tables and atomic output."""
