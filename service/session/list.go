package session

import (
	"context"
	"time"

	"gorm.io/gorm"

	"coachid/service/identity"
	"coachid/service/postgres"
)

// Session is one app's login, as its user sees it.
type Session struct {
	ID          string     `json:"id" format:"uuid"`
	Current     bool       `json:"current"`
	ClientID    string     `json:"clientId"`
	Provider    string     `json:"provider"`
	Device      string     `json:"device"`
	Country     string     `json:"country"`
	ClientApp   string     `json:"clientApp"`
	AppVersion  string     `json:"appVersion"`
	PushTokenID string     `json:"pushTokenId,omitempty"`
	CreatedAt   time.Time  `json:"createdAt"`
	LastSeenAt  time.Time  `json:"lastSeenAt"`
	RevokedAt   *time.Time `json:"revokedAt,omitempty"`
}

// Position is the session's place in a list.
func (s Session) Position() (time.Time, string) { return s.CreatedAt, s.ID }

// List returns the caller's live sessions.
func (s *Service) List(ctx context.Context, caller *identity.Caller, page postgres.PageRequest) (postgres.Page[Session], error) {
	query := s.live(ctx, caller.User.ID, caller.Subject).Select("s.*, s.id::text = ? AS current", caller.SessionID)
	return postgres.Paginate[Session](query, "s", page)
}

// LiveOf returns any user's live sessions.
func (s *Service) LiveOf(ctx context.Context, userID, subject string) ([]Session, error) {
	return postgres.All[Session](s.live(ctx, userID, subject).Order("created_at DESC"))
}

// live asks Keycloak, which alone knows when a session has expired. Without an answer it goes by last use.
func (s *Service) live(ctx context.Context, userID, subject string) *gorm.DB {
	query := s.DB.With(ctx).Table("app_sessions s").Where("user_id = ? AND revoked_at IS NULL", userID).
		Where("NOT EXISTS (SELECT FROM ended_sessions e WHERE e.keycloak_session_id = s.keycloak_session_id)")
	brief, cancel := context.WithTimeout(ctx, s.Patience)
	defer cancel()
	sessions, err := s.Keycloak.Sessions(brief, subject)
	if err != nil {
		return query.Where("last_seen_at > ? AND created_at > ?", time.Now().Add(-maxIdle), time.Now().Add(-MaxAge))
	}
	ids := make([]string, len(sessions))
	for i, session := range sessions {
		ids[i] = session.ID
	}
	return query.Where("keycloak_session_id IN ?", ids)
}

// Trait is a provider, device or country that a user has signed in with.
type Trait struct {
	Kind       string    `json:"kind"`
	Value      string    `json:"value"`
	LastSeenAt time.Time `json:"lastSeenAt"`
}

// History returns all that is stored of a user's logins, for their export.
func (s *Service) History(ctx context.Context, userID string) ([]Session, []Trait, error) {
	sessions, err := postgres.All[Session](s.DB.With(ctx).Raw("SELECT * FROM app_sessions WHERE user_id = ? ORDER BY created_at", userID))
	if err != nil {
		return nil, nil, err
	}
	traits, err := postgres.All[Trait](s.DB.With(ctx).Raw("SELECT * FROM login_traits WHERE user_id = ? ORDER BY kind, value", userID))
	return sessions, traits, err
}
