// On a narrow screen, stack the panels and rewrap the title, so that the text keeps its size.
function narrowed(spec, width) {
  const fit = (part) => {
    if (part.hconcat) [part.vconcat, part.hconcat] = [part.hconcat, undefined];
    if (part.facet?.column) part.facet = part.facet.column;
    if (part.facet || part.concat) part.columns = 1;
    if (part.width) part.width = Math.min(part.width, width);
    if (part.title?.text) part.title.text = [part.title.text].flat().join(" ").match(/\S.{0,38}(?=\s|$)|\S+/g);
    for (const [name, channel] of Object.entries(part.encoding ?? {})) {
      if (channel.legend) Object.assign(channel.legend, { columns: 1, orient: "bottom" });
      if (name === "y" && channel.axis?.labelLimit) Object.assign(channel.axis, { labelLimit: 130, title: null });
    }
    [part.vconcat, part.concat, part.layer, part.spec].flat().filter(Boolean).forEach(fit);
  };
  fit(spec);
  spec.config.view.continuousWidth = width;
  return JSON.parse(JSON.stringify(spec));
}

for (const element of document.querySelectorAll("div.chart[data-spec]")) {
  const spec = JSON.parse(element.dataset.spec);
  const shown = element.clientWidth < 480 ? narrowed(spec, Math.max(element.clientWidth - 110, 180)) : spec;
  window.vegaEmbed(element, shown, { mode: "vega-lite", renderer: "svg", actions: false });
}
