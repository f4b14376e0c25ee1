package records

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/markovcast/markovcast/internal/tabular"
)

var (
	qualityName = tabular.Named(`\w*quality\w*|qual|qc|qualit\pL+|valid|validity|is ?good`)
	// doubtName is a column that is true where the value is bad.
	doubtName = tabular.Named(`questionable|invalid|is ?bad`)
	goodWord  = regexp.MustCompile(`^(good|ok|valid|g$|gut)`)
	badWord   = regexp.MustCompile(`^(bad|uncertain|questionable|invalid|suspect|stale|poor|doubtful|[bu]$|schlecht)`)
)

// quality judges the cells of a quality column.
type quality struct {
	column *tabular.Column
	// good are the user's words, which replace the usual ones.
	good []string
	// classic is set once OPC's 192 has been seen: only then is it clear that 0 is bad.
	classic  bool
	verdicts map[string]bool
}

func (h *History) findQuality() error {
	t := h.table
	if h.QualityColumn == NoColumn {
		return nil
	}
	candidates := h.free(func(c *tabular.Column) bool {
		return qualityName(c) || doubtName(c) || h.Statuses == nil && c.Kind <= tabular.Text && !outputName(c) &&
			slices.ContainsFunc(t.Values(c), func(cell string) bool { return strings.EqualFold(cell, "good") })
	})
	c, err := t.Choose("the quality", "quality-column", h.QualityColumn, candidates)
	switch {
	case err != nil:
		return err
	case c == nil && len(h.GoodQuality) > 0:
		return t.Errorf(0, "--good-quality: no column holds a quality; name it with --quality-column")
	case c != nil:
		h.quality = &quality{column: c, good: h.GoodQuality, verdicts: map[string]bool{}, classic: slices.Contains(t.Values(c), "192") || slices.Contains(t.Values(c), "192.0")}
		t.Note("quality from %q", c.Name)
	}
	return nil
}

func (q *quality) isGood(t *tabular.Table, row tabular.Row) (bool, error) {
	if q == nil {
		return true, nil
	}
	cell := row.Cell(q.column)
	good, known := q.verdicts[cell]
	if known {
		return good, nil
	}
	text := tabular.Fold(cell)
	code, err := strconv.ParseUint(strings.TrimSuffix(text, ".0"), 10, 16)
	switch {
	case len(q.good) > 0:
		good = slices.ContainsFunc(q.good, func(word string) bool { return tabular.Fold(word) == text })
	case text == "" || goodWord.MatchString(text):
		good = true
	case badWord.MatchString(text) || tabular.IsMissing(text):
	case text == "true" || text == "yes" || text == "false" || text == "no":
		good = (text == "true" || text == "yes") != doubtName(q.column)
	case err == nil && q.classic:
		good = code&0xc0 == 0xc0
	default:
		return false, t.Errorf(row.Line, "the quality %q is ambiguous; list the good ones with --good-quality, or give --quality-column %s", cell, NoColumn)
	}
	if len(q.verdicts) < 1000 {
		q.verdicts[strings.Clone(cell)] = good
	}
	return good, nil
}
