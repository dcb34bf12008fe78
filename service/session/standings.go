package session

import (
	"context"
	_ "embed"
	"slices"
	"sync"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
)

//go:embed changes.sql
var changesSQL string

const (
	// maxStandings and maxChanges bound the memory. Past either, all is forgotten.
	maxStandings, maxChanges = 10_000, 20_000
	// emptySnapshot is valid, and stands in until the database has given one.
	emptySnapshot = "1:1:"
)

// standings remembers the rows of look-ups. A row is used again only once the database has
// said, after the request arrived, that nothing behind it has changed. So it is never stale.
type standings struct {
	db       *pgxpool.Pool
	catchUps batcher[struct{}]
	// Only the one running catch-up uses these.
	snapshot string
	era      era

	mutex sync.Mutex
	// round counts the catch-ups. changedIn has the last one that named each key.
	round, everyoneChangedIn int
	changedIn                map[string]int
	known                    map[question]*standing
}

// era is how long a memory may last. It ends with a new connection, as transaction
// numbers can repeat after a crash or a failover. It also ends each minute, in case
// of a write that went round the triggers.
type era struct {
	connections int64
	minute      time.Time
}

// standing is a row that was read after the given round.
type standing struct {
	row   callerRow
	round int
}

func newStandings(db *pgxpool.Pool) *standings {
	s := &standings{db: db, snapshot: emptySnapshot, changedIn: map[string]int{}, known: map[question]*standing{}}
	s.catchUps.workers, s.catchUps.run = 1, s.catchUp
	return s
}

// recall returns the row if it still holds. If not, it returns the round to remember a new one under.
func (s *standings) recall(ctx context.Context, asked question) (row *callerRow, round int, err error) {
	if row, round = s.unchanged(asked); row == nil {
		return nil, round, nil
	}
	if err := s.catchUps.do(ctx, struct{}{}); err != nil {
		return nil, 0, err
	}
	row, round = s.unchanged(asked)
	return row, round, nil
}

func (s *standings) unchanged(asked question) (*callerRow, int) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	old := s.known[asked]
	changed := func(key string) bool { return s.changedIn[key] > old.round }
	if old == nil || s.everyoneChangedIn > old.round || changed(asked.subject) || changed(asked.keycloakSession) ||
		changed(old.row.userID.String) || slices.ContainsFunc(old.row.memberOf, changed) {
		return nil, s.round
	}
	return &old.row, s.round
}

func (s *standings) remember(asked question, read *standing) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if len(s.known) >= maxStandings {
		clear(s.known)
	}
	s.known[asked] = read
}

func (s *standings) catchUp(ctx context.Context, _ []struct{}) error {
	var snapshot string
	var present era
	var keys []string
	if err := s.db.QueryRow(ctx, changesSQL, s.snapshot, maxChanges).Scan(&snapshot, &present.minute, &keys); err != nil {
		return err
	}
	present.connections = s.db.Stat().NewConnsCount()
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.round++
	if present != s.era || len(s.changedIn)+len(keys) >= maxChanges || slices.Contains(keys, Everyone) {
		s.everyoneChangedIn, keys = s.round, nil
		clear(s.changedIn)
		clear(s.known)
	}
	for _, key := range keys {
		s.changedIn[key] = s.round
	}
	s.snapshot, s.era = snapshot, present
	return nil
}
