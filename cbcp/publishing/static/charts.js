for (const element of document.querySelectorAll("div.chart[data-spec]")) {
  window.vegaEmbed(element, JSON.parse(element.dataset.spec), { renderer: "svg", actions: false });
}
