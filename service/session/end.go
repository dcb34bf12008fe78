package session

import (
	"context"
	"time"

	"github.com/riverqueue/river"

	"coachid/service/audit"
	"coachid/service/outbox"
	"coachid/service/postgres"
)

// Everyone stands for all users in a realm-wide sign-out.
const Everyone = "*"

// Ending says why sessions end, and who ended them.
type Ending struct {
	Cause string
	Actor audit.Actor
	// Spare names a Keycloak session that lives on.
	Spare string
	// GoneInKeycloak spares the call that would delete the sessions there.
	GoneInKeycloak bool
}

// EndSession ends one Keycloak session, and with it every app that shares it.
func (s *Service) EndSession(tx *postgres.Tx, keycloakSession string, ending Ending) error {
	added := tx.Exec("INSERT INTO ended_sessions VALUES (?, ?) ON CONFLICT DO NOTHING", keycloakSession, tx.Now)
	if added.Error != nil || added.RowsAffected == 0 {
		return added.Error
	}
	revoked, err := postgres.All[struct{ ID, UserID, ClientID, Provider string }](tx.Raw(`
		UPDATE app_sessions SET revoked_at = ? WHERE keycloak_session_id = ? AND revoked_at IS NULL
		RETURNING id, user_id, client_id, provider`, tx.Now, keycloakSession))
	for _, session := range revoked {
		if err == nil {
			err = s.Announce(tx, outbox.SessionRevoked, audit.Entry{
				Type: audit.SessionRevoked, UserID: session.UserID, Actor: ending.Actor, Provider: session.Provider,
				Metadata: audit.Metadata{SessionID: session.ID, Client: session.ClientID, Cause: ending.Cause},
			})
		}
	}
	if err != nil || ending.GoneInKeycloak {
		return err
	}
	return tx.Enqueue(keycloakEnding{Session: keycloakSession}, nil)
}

// EndAll ends a Keycloak user's sessions, seen or not. Tokens tell time in whole
// seconds, so it ends those of this second too, and the commit returns once the
// second is over: a login after that is safe.
func (s *Service) EndAll(tx *postgres.Tx, subject string, ending Ending) error {
	if subject == "" {
		return nil
	}
	second, ctx := time.Now().Truncate(time.Second), tx.Context()
	tx.AfterCommit(func() {
		time.Sleep(time.Until(second.Add(time.Second)))
		s.hurry(ctx, keycloakEnding{Subject: subject, UpTo: second, Spare: ending.Spare})
	})
	return s.cutOff(tx, subject, second, ending)
}

// EndBefore ends the sessions that began before something that happened in
// Keycloak. Within that moment's own second only login events can tell earlier
// from later, so the caller names the earlier ones.
func (s *Service) EndBefore(tx *postgres.Tx, subject string, moment time.Time, earlierInSecond []string, ending Ending) error {
	for _, keycloakSession := range earlierInSecond {
		if keycloakSession == ending.Spare {
			continue
		}
		if err := s.EndSession(tx, keycloakSession, ending); err != nil {
			return err
		}
	}
	return s.cutOff(tx, subject, moment.Truncate(time.Second).Add(-time.Second), ending)
}

func (s *Service) cutOff(tx *postgres.Tx, subject string, upTo time.Time, ending Ending) error {
	if err := tx.Exec("INSERT INTO session_cutoffs VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING", subject, upTo, ending.Spare, tx.Now).Error; err != nil {
		return err
	}
	if subject == Everyone {
		if err := tx.Exec("UPDATE app_sessions SET revoked_at = ? WHERE revoked_at IS NULL AND authenticated_at <= ?", tx.Now, upTo).Error; err != nil {
			return err
		}
		return s.Announce(tx, outbox.AllSessionsRevoked, audit.Entry{Type: audit.SessionRevoked, Actor: ending.Actor, Metadata: audit.Metadata{Cause: ending.Cause}})
	}
	seen, err := postgres.All[string](tx.Raw(`
		SELECT DISTINCT keycloak_session_id FROM app_sessions JOIN auth_identities i USING (user_id)
		WHERE i.subject = ? AND i.provider = 'keycloak' AND revoked_at IS NULL AND authenticated_at <= ? AND keycloak_session_id <> ?
		ORDER BY 1`, subject, upTo, ending.Spare))
	for _, keycloakSession := range seen {
		if err == nil {
			err = s.EndSession(tx, keycloakSession, Ending{Cause: ending.Cause, Actor: ending.Actor, GoneInKeycloak: true})
		}
	}
	if err != nil || ending.GoneInKeycloak {
		return err
	}
	return tx.Enqueue(keycloakEnding{Subject: subject, UpTo: upTo, Spare: ending.Spare}, nil)
}

// keycloakEnding deletes one session in Keycloak, or those of a user that began up to a second.
type keycloakEnding struct {
	Session string    `json:"session,omitempty"`
	Subject string    `json:"subject,omitempty"`
	UpTo    time.Time `json:"upTo,omitzero"`
	Spare   string    `json:"spare,omitempty"`
}

func (keycloakEnding) Kind() string { return "end_keycloak_sessions" }

func (keycloakEnding) InsertOpts() river.InsertOpts {
	return river.InsertOpts{Queue: postgres.SessionQueue}
}

// hurry does a job's work at once if Keycloak is quick. Until the session is gone
// there, a new login in the same browser would get the revoked id again.
func (s *Service) hurry(ctx context.Context, job keycloakEnding) {
	ctx, cancel := context.WithTimeout(ctx, s.Patience)
	defer cancel()
	if err := s.endInKeycloak(ctx, job); err != nil {
		s.Log.WarnContext(ctx, "Keycloak's session is left to a job", "error", err)
	}
}

func (s *Service) endInKeycloak(ctx context.Context, job keycloakEnding) error {
	if job.Session != "" {
		return s.Keycloak.DeleteSession(ctx, job.Session)
	}
	over := job.UpTo.Add(time.Second)
	time.Sleep(min(time.Until(over), time.Second))
	sessions, err := s.Keycloak.Sessions(ctx, job.Subject)
	for _, session := range sessions {
		if err != nil || session.ID == job.Spare || session.Start >= over.UnixMilli() {
			continue
		}
		// A later re-authentication moves auth_time past the cut-off, so the id itself must end.
		err = s.DB.Tx(ctx, func(tx *postgres.Tx) error {
			return s.EndSession(tx, session.ID, Ending{Cause: "cutoff", Actor: audit.System, GoneInKeycloak: true})
		})
		if err == nil {
			err = s.Keycloak.DeleteSession(ctx, session.ID)
		}
	}
	return err
}
