package audit

import (
	"bufio"
	"context"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"time"
	"unicode"

	"coachid/service/identity"
)

// Export writes every event that matches, newest first, as "jsonl" or "csv".
// Bad arguments are refused before anything is written.
func (l *Log) Export(ctx context.Context, out io.Writer, actor Actor, format string, filter Filter, progress func(string)) error {
	buffered := bufio.NewWriter(out)
	write := func(event Event) error { return json.NewEncoder(buffered).Encode(event) }
	switch format {
	case "jsonl":
	case "csv":
		// The byte-order mark makes spreadsheets read UTF-8.
		_, _ = buffered.WriteString("\ufeffid,createdAt,type,userId,actorId,provider,reason,metadata\n")
		table := csv.NewWriter(buffered)
		write = func(event Event) error { return table.Write(event.cells()) }
	default:
		return identity.Invalid("format", "must be jsonl or csv")
	}
	if err := filter.check(); err != nil {
		return err
	}
	// First, so that an export that is cut short is on record too.
	if err := l.Note(ctx, Entry{Type: AuditExported, Actor: actor}); err != nil {
		return err
	}
	written := 0
	err := l.Each(ctx, filter, func(event Event) error {
		if written++; written%1000 == 0 {
			progress(fmt.Sprint(written, " rows written"))
		}
		return write(event)
	})
	if err != nil {
		return err
	}
	return buffered.Flush()
}

func (e Event) cells() []string {
	cells := []string{e.ID, e.CreatedAt.Format(time.RFC3339Nano), string(e.Type)}
	for _, optional := range []*string{e.UserID, e.ActorID, e.Provider, e.Reason} {
		cells = append(cells, "")
		if optional != nil {
			cells[len(cells)-1] = asText(*optional)
		}
	}
	return append(cells, e.Metadata.String())
}

// asText keeps a spreadsheet from running a cell as a formula.
func asText(cell string) string {
	if strings.IndexAny(strings.TrimLeftFunc(cell, unicode.IsSpace), "=+-@＝＋－＠") == 0 {
		return "'" + cell
	}
	return cell
}
