const base = {
  margin: { l: 70, r: 10, t: 8, b: 40 },
  font: { family: "system-ui, sans-serif", size: 12, color: "#1c2430" },
  showlegend: true,
  legend: { orientation: "h", traceorder: "normal", x: 0, y: 1, yanchor: "bottom", font: { size: 11 }, itemwidth: 30 },
};
const charts = JSON.parse(document.getElementById("charts").textContent);
for (const [name, figure] of Object.entries(charts)) {
  const layout = { ...structuredClone(base), ...figure.layout, legend: { ...base.legend, ...figure.layout.legend } };
  Plotly.newPlot(name, figure.data, layout, { responsive: true, displaylogo: false, showSendToCloud: false });
}
