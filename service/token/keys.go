package token

import (
	"context"
	"crypto"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-jose/go-jose/v4"

	"coachid/service/identity"
)

const (
	// RefreshEvery is how often RefreshKeys should be called.
	RefreshEvery = 20 * time.Second
	// trustFor bounds how long a withdrawn key can work while Keycloak is out of reach.
	trustFor = 5 * time.Minute
	// lookupGap is the least time between fetches that unknown key ids cause.
	lookupGap = 5 * time.Second
)

// keySet is the realm's signing keys. Unlike go-oidc's, it forgets withdrawn
// keys, does not refetch for every bad token, and tells an outage from a forgery.
type keySet struct {
	url     string
	http    *http.Client
	now     func() time.Time
	current atomic.Pointer[fetchedKeys]

	lookup     sync.Mutex
	lookedUpAt time.Time
	lookupErr  error
}

type fetchedKeys struct {
	byID map[string]crypto.PublicKey
	at   time.Time
}

func (s *keySet) fresh() *fetchedKeys {
	if keys := s.current.Load(); keys != nil && s.now().Sub(keys.at) < trustFor {
		return keys
	}
	return nil
}

func (s *keySet) known(id string) crypto.PublicKey {
	if keys := s.fresh(); keys != nil {
		return keys.byID[id]
	}
	return nil
}

// find returns a key, or nil if the realm has none with this id.
func (s *keySet) find(ctx context.Context, id string) (crypto.PublicKey, error) {
	if key := s.known(id); key != nil {
		return key, nil
	}
	s.lookup.Lock()
	defer s.lookup.Unlock()
	if s.known(id) == nil && s.now().Sub(s.lookedUpAt) >= lookupGap {
		s.lookupErr = s.fetch(context.WithoutCancel(ctx))
		s.lookedUpAt = s.now()
	}
	key := s.known(id)
	if key == nil && (s.lookupErr != nil || s.fresh() == nil) {
		return nil, identity.Outage("Keycloak", s.lookupErr)
	}
	return key, nil
}

func (s *keySet) fetch(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, s.url, nil)
	if err != nil {
		return err
	}
	fetched := &fetchedKeys{byID: map[string]crypto.PublicKey{}, at: s.now()}
	response, err := s.http.Do(request)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	var document struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if json.NewDecoder(io.LimitReader(response.Body, 1<<20)).Decode(&document) != nil || response.StatusCode != http.StatusOK {
		return fmt.Errorf("the realm's key set did not arrive: status %d", response.StatusCode)
	}
	for _, raw := range document.Keys {
		var key jose.JSONWebKey
		if key.UnmarshalJSON(raw) == nil && key.Use == "sig" && key.IsPublic() {
			fetched.byID[key.KeyID] = key.Key
		}
	}
	if len(fetched.byID) == 0 {
		return errors.New("the realm's key set has no signing key")
	}
	s.current.Store(fetched)
	return nil
}
