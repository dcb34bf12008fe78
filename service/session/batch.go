package session

import (
	"context"
	"errors"
	"sync"
	"time"

	"coachid/service/identity"
	"coachid/service/postgres"
)

const (
	maxBatch      = 256
	maxWaiting    = 10_000
	lookupTimeout = 5 * time.Second
)

// batcher lets waiting requests share one query. A query only ever serves
// requests that arrived before it began, so no answer is stale.
type batcher struct {
	run func(context.Context, []*lookup) error

	mutex   sync.Mutex
	waiting []*lookup
	running int
}

type lookup struct {
	caller *identity.Caller
	want   Want
	done   chan error
}

func (b *batcher) do(ctx context.Context, request *lookup) error {
	b.mutex.Lock()
	if len(b.waiting) >= maxWaiting {
		b.mutex.Unlock()
		return errors.New("too many look-ups are waiting")
	}
	b.waiting = append(b.waiting, request)
	if b.running < postgres.HotConnections {
		b.running++
		go b.drain(context.WithoutCancel(ctx))
	}
	b.mutex.Unlock()
	select {
	case err := <-request.done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (b *batcher) drain(ctx context.Context) {
	for batch := b.next(); len(batch) > 0; batch = b.next() {
		limited, cancel := context.WithTimeout(ctx, lookupTimeout)
		err := b.run(limited, batch)
		cancel()
		for _, request := range batch {
			request.done <- err
		}
	}
}

func (b *batcher) next() []*lookup {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	size := min(len(b.waiting), maxBatch)
	if size == 0 {
		b.running--
	}
	batch := b.waiting[:size:size]
	b.waiting = b.waiting[size:]
	return batch
}
