// Lists the sections that hold every word of the query, those that have it in their title first.
function showMatches(sections) {
  const query = document.getElementById("mkdocs-search-query");
  const list = document.getElementById("mkdocs-search-results");
  const element = (tag, properties) => Object.assign(document.createElement(tag), properties);
  const show = () => {
    const words = query.value.toLowerCase().split(/\s+/).filter(Boolean);
    const held = (text) => words.filter((word) => text.toLowerCase().includes(word)).length;
    const found = sections
      .filter((each) => words.length && each.location.includes("#"))
      .filter((each) => held(`${each.title} ${each.text}`) === words.length)
      .sort((first, second) => held(second.title) - held(first.title));
    list.replaceChildren(found.length ? "" : list.dataset.noResultsText);
    for (const { location, title, text } of found) {
      const start = Math.max(text.toLowerCase().indexOf(words[0]) - 80, 0);
      list.append(
        element("a", { href: location, textContent: `${location.split(".html")[0]}: ${title}` }),
        element("p", { textContent: `…${text.slice(start, start + 240)}…` }),
      );
    }
  };
  query.value = new URLSearchParams(window.location.search).get("q") ?? "";
  query.addEventListener("input", show);
  show();
}

if (document.getElementById("mkdocs-search-results")) {
  document.body.append(Object.assign(document.createElement("script"), { src: "search/sections.js" }));
}
