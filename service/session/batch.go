package session

import (
	"context"
	"errors"
	"runtime"
	"sync"
	"time"
)

const (
	maxBatch      = 256
	maxWaiting    = 10_000
	lookupTimeout = 5 * time.Second
)

// batcher lets waiting requests share one query. A query only ever serves
// requests that arrived before it began, so no answer is stale.
type batcher[Request any] struct {
	run func(context.Context, []Request) error
	// workers is how many queries may run at once.
	workers int

	mutex   sync.Mutex
	queue   []*batch[Request]
	running int
}

type batch[Request any] struct {
	requests []Request
	done     chan struct{}
	err      error
}

func (b *batcher[Request]) do(ctx context.Context, request Request) error {
	joined := b.join(ctx, request)
	if joined == nil {
		return errors.New("too many look-ups are waiting")
	}
	select {
	case <-joined.done:
		return joined.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (b *batcher[Request]) join(ctx context.Context, request Request) *batch[Request] {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	if len(b.queue) == 0 || len(b.queue[len(b.queue)-1].requests) == maxBatch {
		if len(b.queue)*maxBatch >= maxWaiting {
			return nil
		}
		b.queue = append(b.queue, &batch[Request]{done: make(chan struct{})})
	}
	last := b.queue[len(b.queue)-1]
	last.requests = append(last.requests, request)
	if b.running < b.workers {
		b.running++
		go b.drain(context.WithoutCancel(ctx))
	}
	return last
}

func (b *batcher[Request]) drain(ctx context.Context) {
	for current := b.next(); current != nil; current = b.next() {
		limited, cancel := context.WithTimeout(ctx, lookupTimeout)
		current.err = b.run(limited, current.requests)
		cancel()
		close(current.done)
		// Letting the answered requests finish first makes the next batch larger, and so the queries fewer.
		runtime.Gosched()
	}
}

func (b *batcher[Request]) next() (first *batch[Request]) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	if len(b.queue) == 0 {
		b.running--
		return nil
	}
	first, b.queue = b.queue[0], b.queue[1:]
	return first
}
