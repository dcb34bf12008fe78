// Package limit counts events per key in bounded memory, on one replica.
package limit

import (
	"maps"
	"sync"
	"time"
)

// maxKeys bounds a window's memory at a few megabytes.
const maxKeys = 50_000

// Window allows each key a number of events in a period that starts with its first.
type Window struct {
	allowed int
	period  time.Duration
	now     func() time.Time

	mutex   sync.Mutex
	tallies map[string]tally
}

type tally struct {
	count int
	ends  time.Time
}

// NewWindow returns a window with nothing counted.
func NewWindow(allowed int, period time.Duration) *Window {
	return &Window{allowed: allowed, period: period, now: time.Now, tallies: map[string]tally{}}
}

// Take counts an event. It returns zero if that is allowed, and otherwise the
// time until the next one is. A nil Window allows everything.
func (w *Window) Take(key string) time.Duration { return w.count(key, 1) }

// Wait is Take without counting.
func (w *Window) Wait(key string) time.Duration { return w.count(key, 0) }

// Undo takes back an event that was counted and then did not happen.
func (w *Window) Undo(key string) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	if current := w.tallies[key]; current.count > 0 {
		current.count--
		w.tallies[key] = current
	}
}

func (w *Window) count(key string, events int) time.Duration {
	if w == nil {
		return 0
	}
	w.mutex.Lock()
	defer w.mutex.Unlock()
	now := w.now()
	current, known := w.tallies[key]
	if !now.Before(current.ends) {
		current = tally{ends: now.Add(w.period)}
	}
	if current.count >= w.allowed {
		return current.ends.Sub(now)
	}
	if events > 0 {
		if !known && len(w.tallies) >= maxKeys {
			w.makeRoom(now)
		}
		current.count += events
		w.tallies[key] = current
	}
	return 0
}

// makeRoom drops the expired keys, and arbitrary others until a tenth is free.
func (w *Window) makeRoom(now time.Time) {
	maps.DeleteFunc(w.tallies, func(_ string, old tally) bool { return !now.Before(old.ends) })
	maps.DeleteFunc(w.tallies, func(string, tally) bool { return len(w.tallies) > maxKeys*9/10 })
}
