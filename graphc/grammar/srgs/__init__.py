"""W3C SRGS 1.0. Its two forms, XML and ABNF, are parsed into JSGF's syntax tree, and compiled as that is."""
