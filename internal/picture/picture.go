// Package picture draws a forecast as SVG or PNG.
package picture

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
	"github.com/markovcast/markovcast/internal/render"
	"github.com/markovcast/markovcast/internal/trace"
)

const (
	panelWidth  = 5.5 * vg.Inch
	panelHeight = 2.9 * vg.Inch
	// runsPerCurve is about the width of a panel in pixels.
	runsPerCurve = 600
)

// Picture is a render.Writer that writes its file once the forecast is complete.
type Picture struct {
	path   string
	panels []*panel
}

// New checks the path at once, so that a mistake does not cost a long forecast.
func New(path string) (*Picture, error) {
	if format := formatOf(path); format != ".svg" && format != ".png" {
		return nil, fmt.Errorf("%s: the name must end in .svg or .png", path)
	}
	if info, err := os.Stat(filepath.Dir(path)); err != nil || !info.IsDir() {
		return nil, fmt.Errorf("%s: there is no directory %s", path, filepath.Dir(path))
	}
	return &Picture{path: path}, nil
}

func formatOf(path string) string { return strings.ToLower(filepath.Ext(path)) }

// Begin implements render.Writer.
func (p *Picture) Begin(header *pb.ForecastHeader, _ ...render.Field) error {
	p.panels = panelsFor(header)
	for _, panel := range p.panels {
		for _, c := range panel.curves {
			c.trace = trace.New(header.GetFrameCount(), runsPerCurve)
		}
	}
	return nil
}

// Frame implements render.Writer.
func (p *Picture) Frame(frame *pb.Frame) error {
	for _, panel := range p.panels {
		for _, c := range panel.curves {
			c.trace.Add(frame.GetTimeHours(), c.of(frame))
		}
	}
	return nil
}

// End implements render.Writer.
func (p *Picture) End(*pb.ForecastSummary) error {
	const columns = 2
	rows := (len(p.panels) + columns - 1) / columns
	width, height := columns*panelWidth, vg.Length(rows)*panelHeight
	var canvas interface {
		vg.CanvasSizer
		io.WriterTo
	}
	if formatOf(p.path) == ".png" {
		canvas = vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(width, height), vgimg.UseDPI(120))}
	} else {
		canvas = vgsvg.New(width, height)
	}
	sheet := draw.New(canvas)
	sheet.SetColor(plot.New().BackgroundColor)
	sheet.Fill(sheet.Path()) // an SVG is otherwise transparent between its panels

	const gap = 14
	tiles := draw.Tiles{Rows: rows, Cols: columns, PadX: gap, PadY: gap, PadTop: gap, PadBottom: gap, PadLeft: gap, PadRight: gap}
	for i, panel := range p.panels {
		panel.draw(tiles.At(sheet, i%columns, i/columns))
	}
	var file bytes.Buffer
	if _, err := canvas.WriteTo(&file); err != nil {
		return err
	}
	return os.WriteFile(p.path, file.Bytes(), 0o666)
}
