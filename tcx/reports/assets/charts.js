// What the charts share.

const GREY = "#555555";

// Plotly reads tags and entities in any text.
function plain(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function draw(id, traces, xaxis, yaxis) {
  // On a touch screen, dragging must scroll the page.
  const fixedrange = matchMedia("(pointer: coarse)").matches;
  const common = { automargin: true, fixedrange, gridcolor: "#e4e4e4", zeroline: false };
  const mark = {
    text: "Synthetic data", font: { color: GREY, size: 11 }, showarrow: false,
    xref: "paper", x: 1, xanchor: "right", yref: "paper", y: 1, yanchor: "bottom",
  };
  const layout = {
    xaxis: { ...common, ...xaxis },
    yaxis: { ...common, ...yaxis },
    annotations: data.synthetic ? [mark] : [],
    dragmode: fixedrange ? false : "zoom",
    font: { family: "system-ui, sans-serif", color: "#1b1b1b" },
    margin: { l: 45, r: 8, t: 20, b: 30 },
    hovermode: "closest",
    showlegend: false,
  };
  return Plotly.react(byId(id), traces, layout, { displayModeBar: false, responsive: true });
}
