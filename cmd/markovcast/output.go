package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/markovcast/markovcast/internal/picture"
	"github.com/markovcast/markovcast/internal/render"
)

// outputFlags choose how frames are written.
type outputFlags struct {
	format     string
	allColumns bool
	plot       string
}

func (f *outputFlags) register(command *cobra.Command) {
	choiceFlag(command, &f.format, "format", "a summary, a row or a line for each frame, or the stream's own messages", "table", "csv", "json", "messages")
	command.Flags().BoolVar(&f.allColumns, "all-columns", false, "add the demand and the error achieved to CSV")
	command.Flags().StringVar(&f.plot, "plot", "", "also draw the forecast to `FILE`, which ends in .svg or .png")
}

// writer returns what takes each forecast: the chosen format, the notes and the picture.
func (f *outputFlags) writer(command *cobra.Command, terminalWidth int) (render.Writer, error) {
	out := command.OutOrStdout()
	notes := &render.Notes{Out: command.ErrOrStderr(), Ranking: f.format == "csv" || f.format == "json"}
	writers := render.Tee{map[string]render.Writer{
		"table":    &render.Table{Out: out, Width: terminalWidth},
		"csv":      &render.CSV{Out: out, AllColumns: f.allColumns},
		"json":     &render.JSONLines{Out: out},
		"messages": render.Messages{Out: out},
	}[f.format], notes}
	if f.plot != "" {
		plot, err := picture.New(f.plot)
		if err != nil {
			return nil, fmt.Errorf("--plot %w", err)
		}
		writers = append(writers, plot)
	}
	return render.Checked(writers), nil
}
