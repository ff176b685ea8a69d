"""The search page, and what it needs beyond a plain answer: snippets and example queries."""
