package server

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/markovcast/markovcast/internal/textenc"
)

// digest stands for a token, so that no secret is kept, and the time of a lookup tells nothing of one.
type digest [sha256.Size]byte

// grant is what a token allows.
type grant struct {
	name  string
	write bool
}

// tokenFile holds the tokens of a file, which it reads again at most once a second.
type tokenFile struct {
	path   string
	logger *slog.Logger
	grants atomic.Pointer[map[digest]grant]
	// readAt is in Unix nanoseconds. failing keeps a file that stays faulty from filling the log.
	readAt  atomic.Int64
	failing atomic.Bool
}

func (f *tokenFile) read() error {
	data, err := os.ReadFile(f.path)
	if err != nil {
		return fmt.Errorf("the token file: %w", err)
	}
	grants, err := parseTokens(data)
	if err != nil {
		return fmt.Errorf("%s:%w", f.path, err)
	}
	f.grants.Store(&grants)
	return nil
}

func (f *tokenFile) lookUp(token digest) (grant, bool) {
	now, last := time.Now().UnixNano(), f.readAt.Load()
	if time.Duration(now-last).Abs() > time.Second && f.readAt.CompareAndSwap(last, now) {
		if err := f.read(); !f.failing.Swap(err != nil) && err != nil {
			f.logger.Error("the last good tokens stay in force", "error", err)
		}
	}
	found, known := (*f.grants.Load())[token]
	return found, known
}

// parseTokens's errors start with a line's number and quote nothing, since any word may be a secret.
func parseTokens(data []byte) (map[digest]grant, error) {
	const shortest = 16
	text, err := textenc.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("1: %w", err)
	}
	grants := map[digest]grant{}
	for i, line := range strings.Split(string(text.Content), "\n") {
		words := strings.Fields(line)
		for at, word := range words {
			if strings.HasPrefix(word, "#") {
				words = words[:at]
				break
			}
		}
		if len(words) == 0 {
			continue
		}
		role := strings.ToLower(words[0])
		if len(words) < 2 || role != "read" && role != "write" {
			return nil, fmt.Errorf("%d: write ROLE TOKEN [NAME], where ROLE is read or write", i+1)
		}
		if len(words[1]) < shortest || strings.ContainsFunc(words[1], func(r rune) bool { return r < '!' || r > '~' }) {
			return nil, fmt.Errorf("%d: a token needs at least %d characters, all printable ASCII; make one with: openssl rand -hex 32", i+1, shortest)
		}
		token, name := sha256.Sum256([]byte(words[1])), strings.Join(words[2:], " ")
		if _, repeated := grants[token]; repeated {
			return nil, fmt.Errorf("%d: this token is on an earlier line too; keep one", i+1)
		}
		if name == "" {
			name = fmt.Sprintf("line %d", i+1)
		}
		grants[token] = grant{name: name, write: role == "write"}
	}
	if len(grants) == 0 {
		return nil, errors.New("1: the file has no tokens; write a line ROLE TOKEN [NAME] for each")
	}
	return grants, nil
}
