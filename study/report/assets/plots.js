// The look that all Plotly figures share, and the statistics.

const PLOT_OPTIONS = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["toImage", "resetScale2d"]],
  toImageButtonOptions: { format: "svg" },
};
const PLOT_FONT = { family: "system-ui, sans-serif", size: 11.5, color: "#5b6675" };
const PLOT_AXIS = { gridcolor: "#eceef1", zeroline: false, ticklabelstandoff: 3 };

function drawCharts(run) {
  for (const chart of run.charts) {
    const axis = (own) => ({
      ...PLOT_AXIS, ...own, automargin: true, visible: chart.traces.length > 0,
      title: { ...own.title, font: { size: 12 }, standoff: 8 },
    });
    const layout = {
      font: PLOT_FONT,
      margin: { l: 56, r: 8, t: 24, b: 40 },
      xaxis: axis(chart.xaxis),
      yaxis: axis(chart.yaxis),
      showlegend: chart.traces.some((trace) => trace.name),
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
      hovermode: "x unified",
      bargap: 0.1,
    };
    Plotly.newPlot(`chart-${chart.name}`, chart.traces, layout, PLOT_OPTIONS);
  }
}
