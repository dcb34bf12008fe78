package audit

import (
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"coachid/service/config"
	"coachid/service/postgres"
)

const eventsPerFile = 10_000

// Archive moves events past their retention into gzipped JSON Lines files, and
// returns how many. Rows are removed only once their file is on disk.
func (l *Log) Archive(ctx context.Context, settings config.Audit, progress func(string)) (moved int, err error) {
	if err := os.MkdirAll(settings.ArchiveDir, 0o700); err != nil {
		return 0, err
	}
	before := time.Now().Add(-settings.Retention)
	err = l.db.Exclusive(ctx, "audit-archive", func(ctx context.Context) error {
		for {
			events, err := postgres.All[Event](l.events(ctx).Where("e.created_at < ?", before).Order("e.created_at, e.id").Limit(eventsPerFile))
			if err != nil || len(events) == 0 {
				return err
			}
			// The first event names the file, so a run that is repeated after a crash replaces it.
			name := "audit-" + events[0].CreatedAt.Format("20060102T150405Z") + "-" + events[0].ID + ".jsonl.gz"
			if err := writeArchive(filepath.Join(settings.ArchiveDir, name), events); err != nil {
				return err
			}
			ids := make([]string, len(events))
			for i, event := range events {
				ids[i] = event.ID
			}
			if err := l.db.With(ctx).Exec("DELETE FROM auth_audit_events WHERE id IN ?", ids).Error; err != nil {
				return err
			}
			moved += len(events)
			progress(fmt.Sprint(moved, " rows archived"))
		}
	})
	return moved, err
}

func writeArchive(path string, events []Event) error {
	file, err := os.CreateTemp(filepath.Dir(path), ".partial-")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(file.Name()) }()
	zipped := gzip.NewWriter(file)
	for _, event := range events {
		if err == nil {
			err = json.NewEncoder(zipped).Encode(event)
		}
	}
	if err := errors.Join(err, zipped.Close(), file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := os.Rename(file.Name(), path); err != nil {
		return err
	}
	dir, err := os.Open(filepath.Clean(filepath.Dir(path)))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
