package session

import (
	"context"
	"encoding/hex"
	"errors"
	"time"

	"github.com/riverqueue/river"

	"coachid/service/audit"
	"coachid/service/feature"
	"coachid/service/identity"
	"coachid/service/outbox"
	"coachid/service/postgres"
)

// seenEvery is how stale a session's last use may get, so that repeated requests write nothing.
const seenEvery = 5 * time.Minute

// Touch notes that a registered caller's session is in use, and opens it if this is its first request.
func (s *Service) Touch(ctx context.Context, caller *identity.Caller) error {
	if caller.SessionID == "" {
		return s.DB.Tx(ctx, func(tx *postgres.Tx) (err error) {
			caller.SessionID, err = s.Open(tx, caller.User.ID, caller.Claims, Device{})
			return err
		})
	}
	if time.Since(caller.LastSeenAt) < seenEvery {
		return nil
	}
	return s.DB.With(ctx).Exec("UPDATE app_sessions SET last_seen_at = now() WHERE id = ?", caller.SessionID).Error
}

// Open returns the id of the claims' app session, and records the device on it.
// The first call for a session is its login.
func (s *Service) Open(tx *postgres.Tx, userID string, claims identity.Claims, device Device) (string, error) {
	origin := identity.OriginFrom(tx.Context())
	row, err := postgres.One[struct {
		ID    string
		IsNew bool
	}](tx.Raw(`
		INSERT INTO app_sessions AS old (user_id, keycloak_session_id, client_id, provider, authenticated_at, ip_hash, user_agent_hash,
			device, country, device_id_hash, client_app, app_version, push_token_id)
		SELECT ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?
		ON CONFLICT (keycloak_session_id, client_id) DO UPDATE SET last_seen_at = now(),
			device_id_hash = coalesce(excluded.device_id_hash, old.device_id_hash),
			client_app = coalesce(nullif(excluded.client_app, ''), old.client_app),
			app_version = coalesce(nullif(excluded.app_version, ''), old.app_version),
			push_token_id = coalesce(nullif(excluded.push_token_id, ''), old.push_token_id)
		RETURNING id, xmax = 0 AS is_new`,
		userID, claims.KeycloakSession, claims.Client, claims.Provider, claims.AuthTime, s.Keys.Hash("ip", origin.Address.String()),
		s.Keys.Hash("user-agent", origin.UserAgent), deviceLabel(origin.UserAgent), origin.Country,
		s.Keys.Hash("device", device.DeviceID), device.ClientApp, device.AppVersion, device.PushTokenID))
	if err != nil {
		return "", err
	}
	if err := s.rehashDevice(tx, userID, device.DeviceID); err != nil || !row.IsNew {
		return row.ID, err
	}
	return row.ID, s.recordLogin(tx, userID, row.ID, claims)
}

// rehashDevice keeps a known device known after the secret key is rotated.
func (s *Service) rehashDevice(tx *postgres.Tx, userID, deviceID string) error {
	hashes := s.Keys.Hashes("device", deviceID)
	for _, old := range hashes[1:] {
		err := tx.Exec(`INSERT INTO login_traits SELECT user_id, kind, ?, last_seen_at FROM login_traits WHERE user_id = ? AND kind = ? AND value = ?
			ON CONFLICT DO NOTHING`, hex.EncodeToString(hashes[0]), userID, deviceIDTrait, hex.EncodeToString(old)).Error
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *Service) recordLogin(tx *postgres.Tx, userID, sessionID string, claims identity.Claims) error {
	known, err := postgres.One[struct {
		IsCoach     bool
		PushTokenID string
	}](tx.Raw(`
		WITH seen AS (UPDATE auth_identities SET last_login_at = greatest(last_login_at, ?) WHERE user_id = ? AND provider IN ('keycloak', ?))
		SELECT 'COACH' = ANY (roles) AS is_coach, (SELECT push_token_id FROM app_sessions
			WHERE user_id = users.id AND client_id = ? AND push_token_id <> '' ORDER BY last_seen_at DESC LIMIT 1)
		FROM users WHERE id = ?`, claims.AuthTime, userID, claims.Provider, claims.Client, userID))
	if err != nil {
		return err
	}
	entry := audit.Entry{
		Type: audit.Login, UserID: userID, Actor: audit.Actor{UserID: userID}, Provider: claims.Provider,
		Metadata: audit.Metadata{SessionID: sessionID, Client: claims.Client},
	}
	if err := s.Audit.Record(tx, entry); err != nil {
		return err
	}
	event, data := outbox.UserLoggedIn, feature.EventData(entry)
	if data.PushTokenID = known.PushTokenID; known.IsCoach && claims.Client != identity.ClientMobile {
		event = outbox.CoachLoggedIn
	}
	if err := s.Outbox.Emit(tx, event, data); err != nil {
		return err
	}
	return tx.Enqueue(assessment{SessionID: sessionID}, &river.InsertOpts{ScheduledAt: tx.Now.Add(time.Minute)})
}

// Pulse is the answer to a heartbeat.
type Pulse struct {
	LastSeenAt    time.Time `json:"lastSeenAt"`
	SessionStatus string    `json:"sessionStatus" enum:"ACTIVE"`
}

// Heartbeat records that the app is in use, and on which device. Keycloak does not hear of it.
func (s *Service) Heartbeat(ctx context.Context, caller *identity.Caller, device Device) (pulse Pulse, err error) {
	var faults identity.Faults
	if device.Check(&faults); faults != nil {
		return pulse, faults.Err()
	}
	err = s.DB.Tx(ctx, func(tx *postgres.Tx) error {
		id, err := s.Open(tx, caller.User.ID, caller.Claims, device)
		if err != nil {
			return err
		}
		pulse = Pulse{LastSeenAt: tx.Now, SessionStatus: "ACTIVE"}
		if assessed, err := postgres.Value[bool](tx.Raw("SELECT assessed_at IS NOT NULL FROM app_sessions WHERE id = ?", id)); err != nil || assessed {
			return errors.Join(err, s.learn(tx, id))
		}
		// The short wait lets the event poll bring in the failed attempts before this login.
		return tx.Enqueue(assessment{SessionID: id}, &river.InsertOpts{ScheduledAt: tx.Now.Add(2 * time.Second)})
	})
	return pulse, err
}
