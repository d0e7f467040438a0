// Put the equation first when the query is its number: "9", "(9)", "eq. 14b", "equation 9".
const searchWords = Search._performSearch;
Search._performSearch = (query, ...rest) => {
  const results = searchWords(query, ...rest);
  const number = query.trim().toLowerCase().match(/^(?:eq[a-z]*\.?\s*)?\(?(\d+[a-z]?)\)?$/)?.[1];
  const page = EQUATION_PAGES[number] ?? null;
  if (page) {
    const { docnames, titles } = Search._index;
    const title = titles[docnames.indexOf(page)];
    // Sphinx shows the list from its end.
    results.push([page, `Equation (${number})`, `#eq-${number}`, title, 1000, page]);
  }
  return results;
};

// Summaries are fetched from the pages, which a browser forbids under file://.
if (location.protocol === "file:") DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = false;
