"""Recognition with a language model that is asked, not compiled. The search is `decoder.search.stack`."""
