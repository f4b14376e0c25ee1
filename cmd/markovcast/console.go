package main

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"
)

const (
	refreshInterval = 200 * time.Millisecond
	// progressDelay keeps the progress line out of quick work.
	progressDelay = 700 * time.Millisecond
)

// console stands between a command and its two outputs. It buffers results and flushes them several
// times a second, and keeps a progress line on a terminal clear of everything else.
type console struct {
	// width is that of the terminal on standard output, or zero.
	width       int
	done, total atomic.Uint64
	// inBytes is set where those count bytes of a file rather than frames.
	inBytes atomic.Bool

	mu       sync.Mutex
	results  *bufio.Writer
	messages io.Writer
	// progressWidth is the length of the progress line now on the screen.
	progressWidth int

	stop    chan struct{}
	stopped sync.WaitGroup
}

// openConsole takes over a command's outputs until close.
func openConsole(command *cobra.Command) *console {
	stdout, stderr := command.OutOrStdout(), command.ErrOrStderr()
	c := &console{width: terminalWidth(stdout), messages: stderr, stop: make(chan struct{})}
	c.results = bufio.NewWriterSize(writerFunc(func(data []byte) (int, error) {
		if c.width > 0 {
			c.showProgress("")
		}
		return stdout.Write(data)
	}), 1<<16)
	command.SetOut(writerFunc(c.writeResults))
	command.SetErr(writerFunc(c.writeMessage))
	c.stopped.Go(func() { c.refresh(terminalWidth(stderr)) })
	return c
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(data []byte) (int, error) { return f(data) }

func terminalWidth(out io.Writer) int {
	file, ok := out.(*os.File)
	if !ok || !term.IsTerminal(int(file.Fd())) {
		return 0
	}
	if width, _, err := term.GetSize(int(file.Fd())); err == nil && width > 0 {
		return width
	}
	return 80
}

func (c *console) writeResults(data []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(data) > c.results.Available() {
		// Flushing between rows keeps a message or the progress line from splitting one.
		if err := c.results.Flush(); err != nil {
			return 0, err
		}
	}
	return c.results.Write(data)
}

func (c *console) writeMessage(data []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	_ = c.results.Flush() // the writer keeps its error for close
	c.showProgress("")
	return c.messages.Write(data)
}

func (c *console) refresh(messageWidth int) {
	began := time.Now()
	ticker := time.NewTicker(refreshInterval)
	defer ticker.Stop()
	for {
		select {
		case <-c.stop:
			return
		case <-ticker.C:
		}
		c.mu.Lock()
		_ = c.results.Flush()
		if elapsed := time.Since(began); messageWidth > 0 && elapsed > progressDelay {
			text := progressText
			if c.inBytes.Load() {
				text = progressBar
			}
			c.showProgress(fmt.Sprintf("%.*s", messageWidth-1, text(c.done.Load(), c.total.Load(), elapsed)))
		}
		c.mu.Unlock()
	}
}

func progressText(done, total uint64, elapsed time.Duration) string {
	if total == 0 {
		return fmt.Sprintf("computing, %v", elapsed.Round(time.Second))
	}
	text := fmt.Sprintf("frame %d of %d (%.0f%%), %v", done, total, 100*float64(done)/float64(total), elapsed.Round(time.Second))
	if done > 1 && done < total {
		left := time.Duration(float64(elapsed) * float64(total-done) / float64(done))
		text += fmt.Sprintf(", about %v left", left.Round(time.Second))
	}
	return text
}

// showProgress replaces the progress line, with no escape codes, so any console will do.
func (c *console) showProgress(text string) {
	if c.progressWidth > 0 || text != "" {
		fmt.Fprintf(c.messages, "\r%s\r%s", strings.Repeat(" ", c.progressWidth), text)
		c.progressWidth = len(text)
	}
}

// close flushes the results, and returns the command's error or else that of writing them.
func (c *console) close(err error) error {
	close(c.stop)
	c.stopped.Wait()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.showProgress("")
	if flushErr := c.results.Flush(); err == nil {
		return flushErr
	}
	return err
}
