// Shows the tables of the chosen demand charge, and draws each policy's load under the price.
const loads = JSON.parse(document.getElementById("loads").textContent);
const chooser = document.getElementById("charge");

// Plotly reads tags in its labels, and a policy's name is the user's text.
const asText = (name) => name.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function show(charge) {
  for (const section of document.querySelectorAll("[data-charge]")) {
    section.hidden = section.dataset.charge !== charge;
  }
  const { seed, panels } = loads.charges[charge];
  document.getElementById("shown").textContent = `, on seed ${seed} at ${charge} $/kW`;
  const layout = {
    height: 80 + 130 * panels.length,
    margin: { t: 70, r: 10, b: 10, l: 55 },
    showlegend: false,
    hovermode: "x",
    hoversubplots: "axis",
    uirevision: "keep the zoom",
    xaxis: { type: "date", anchor: "free", position: 1, side: "top" },
    annotations: [],
    shapes: [],
  };
  const traces = panels.flatMap((panel, place) => {
    const number = place ? place + 1 : "";
    const isLoad = panel.peak_kw !== null;
    const top = 1 - (place + 0.2) / panels.length;
    layout[`yaxis${number}`] = {
      domain: [1 - (place + 1) / panels.length, top],
      title: { text: panel.unit },
      fixedrange: true,
      rangemode: "tozero",
      tickformat: ",~g",
      matches: isLoad && place > 1 ? "y2" : undefined,
    };
    layout.annotations.push({
      text: asText(panel.name), showarrow: false,
      xref: "paper", x: 0, xanchor: "left", yref: "paper", y: top, yanchor: "bottom",
    });
    if (isLoad) {
      layout.shapes.push({
        type: "line", line: { dash: "dash", width: 1, color: "black" },
        xref: "paper", x0: 0, x1: 1, yref: `y${number}`, y0: panel.peak_kw, y1: panel.peak_kw,
      });
    }
    const line = (values, color, words) => ({
      x: loads.times, y: values, yaxis: `y${number}`, mode: "lines",
      line: { color, width: 1, shape: "hv" },
      hovertemplate: `${words}%{y} ${panel.unit}<extra></extra>`,
    });
    const limit = isLoad && loads.limit_kw ? [line(loads.limit_kw, "#999999", "limit ")] : [];
    return [...limit, line(panel.values, panel.colour, "")];
  });
  Plotly.react("load", traces, layout, { responsive: true, displaylogo: false, showSendToCloud: false });
}

// Plotly takes its width from the screen, which is not the paper's.
addEventListener("beforeprint", () => Plotly.relayout("load", { width: 660 }));
addEventListener("afterprint", () => Plotly.relayout("load", { width: null, autosize: true }));
chooser.addEventListener("change", () => show(chooser.value));
show(chooser.value);
