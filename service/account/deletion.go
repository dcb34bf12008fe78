package account

import (
	"cmp"
	"context"
	"time"

	"github.com/riverqueue/river"
	"github.com/riverqueue/river/rivertype"

	"coachid/service/audit"
	"coachid/service/identity"
	"coachid/service/outbox"
	"coachid/service/postgres"
	"coachid/service/session"
)

// IsRecentLogin reports whether a login is fresh enough to delete its account.
func IsRecentLogin(claims identity.Claims) bool { return time.Since(claims.AuthTime) <= 10*time.Minute }

// Deletion says until when an account can be restored.
type Deletion struct {
	Status  identity.Status `json:"status"`
	EraseAt time.Time       `json:"eraseAt"`
}

// RequestDeletion ends the caller's sessions and starts the wait for erasure.
func (s *Service) RequestDeletion(ctx context.Context, caller *identity.Caller) (Deletion, error) {
	if !IsRecentLogin(caller.Claims) {
		return Deletion{}, identity.Refuse(identity.ReauthenticationRequired, "Deleting an account needs a login within the last 10 minutes. Sign in again, with prompt=login.")
	}
	user, err := s.change(ctx, caller.User.ID, func(tx *postgres.Tx, user locked) error {
		if err := CheckStatus(user.Status); err != nil {
			return err
		}
		if err := keepAnAdmin(tx, user.Account); err != nil {
			return err
		}
		if err := s.workspaces.CheckFreeToGo(tx, user.ID); err != nil {
			return err
		}
		if err := s.sessions.EndAll(tx, user.subject, session.Ending{Cause: "deletion", Actor: audit.By(caller)}); err != nil {
			return err
		}
		user.DeletionRequestedAt = &tx.Now
		return s.setStanding(tx, user, false, outbox.UserDeletionRequested, own(audit.DeletionRequested, user.ID, audit.Metadata{}))
	})
	if err != nil {
		return Deletion{}, err
	}
	return Deletion{Status: user.Status, EraseAt: user.DeletionRequestedAt.Add(s.Settings.DeletionGrace)}, nil
}

// Restore calls off the caller's deletion. It does not lift a suspension.
func (s *Service) Restore(ctx context.Context, caller *identity.Caller) (Account, error) {
	return s.change(ctx, caller.User.ID, func(tx *postgres.Tx, user locked) error {
		if user.DeletionRequestedAt == nil {
			return nil
		}
		user.DeletionRequestedAt = nil
		return s.setStanding(tx, user, user.Status == identity.Suspended, outbox.UserRestored, own(audit.UserRestored, user.ID, audit.Metadata{}))
	})
}

// setStanding derives the status from its two separate facts, and has the roles follow.
func (s *Service) setStanding(tx *postgres.Tx, user locked, suspended bool, event outbox.Type, entry audit.Entry) error {
	status := identity.Active
	if suspended {
		status = identity.Suspended
	} else if user.DeletionRequestedAt != nil {
		status = identity.PendingDeletion
	}
	err := tx.Exec("UPDATE users SET status = ?, deletion_requested_at = ?, updated_at = now() WHERE id = ?", status, user.DeletionRequestedAt, user.ID).Error
	if err != nil {
		return err
	}
	if err := s.roles.Mirror(tx, user.subject); err != nil {
		return err
	}
	entry.Metadata.Status = string(status)
	return s.Announce(tx, event, entry)
}

type erasure struct {
	UserID string `json:"userId"`
}

func (erasure) Kind() string { return "erase_user" }

func (erasure) InsertOpts() river.InsertOpts {
	return river.InsertOpts{UniqueOpts: river.UniqueOpts{ByArgs: true, ByState: []rivertype.JobState{
		rivertype.JobStateAvailable, rivertype.JobStatePending, rivertype.JobStateRetryable, rivertype.JobStateRunning, rivertype.JobStateScheduled,
	}}}
}

// ScheduleErasures queues a job for each account whose wait is over.
func (s *Service) ScheduleErasures(ctx context.Context) error {
	return s.DB.Tx(ctx, func(tx *postgres.Tx) error {
		due, err := postgres.All[string](tx.Raw("SELECT id FROM users WHERE deletion_requested_at < ? ORDER BY deletion_requested_at LIMIT 1000",
			tx.Now.Add(-s.Settings.DeletionGrace)))
		for _, userID := range due {
			if err == nil {
				err = tx.Enqueue(erasure{UserID: userID}, nil)
			}
		}
		return err
	})
}

// erase holds the account's lock throughout, so a restore either comes first or finds nothing.
func (s *Service) erase(ctx context.Context, job erasure) error {
	_, err := s.change(ctx, job.UserID, func(tx *postgres.Tx, user locked) error {
		if user.DeletionRequestedAt == nil || tx.Now.Sub(*user.DeletionRequestedAt) < s.Settings.DeletionGrace {
			return nil
		}
		links, err := linksOf(tx.DB, user.ID)
		if err != nil {
			return err
		}
		if err := s.forgetLinks(ctx, links); err != nil {
			return err
		}
		if err := s.deleteKeycloakUser(ctx, user.subject); err != nil {
			return err
		}
		return s.scrub(tx, user)
	})
	if identity.CodeOf(err) == identity.NotFound {
		return nil
	}
	return err
}

// scrub leaves a tombstone: the ids, and the record of which terms were accepted.
func (s *Service) scrub(tx *postgres.Tx, user locked) error {
	var contacts []string
	for _, contact := range []*string{user.Email, user.Phone} {
		if contact != nil {
			contacts = append(contacts, *contact)
		}
	}
	// After one failure the transaction refuses the rest, so the first error is the cause.
	return cmp.Or(
		s.sessions.EndAll(tx, user.subject, session.Ending{Cause: "erasure", Actor: audit.System, GoneInKeycloak: true}),
		s.sessions.Forget(tx, user.ID, user.subject),
		s.workspaces.Forget(tx, user.User),
		s.Outbox.Forget(tx, user.ID),
		s.Audit.Forget(tx, user.ID, contacts),
		tx.Exec("DELETE FROM coach_profiles WHERE user_id = ?", user.ID).Error,
		tx.Exec("DELETE FROM auth_identities WHERE user_id = ?", user.ID).Error,
		tx.Exec(`UPDATE users SET status = 'DELETED', display_name = '', email = NULL, phone = NULL, roles = '{}', timezone = DEFAULT, locale = DEFAULT,
			location = '', avatar_url = '', deletion_requested_at = NULL, updated_at = now() WHERE id = ?`, user.ID).Error,
		s.Announce(tx, outbox.UserErased, audit.Entry{Type: audit.UserErased, UserID: user.ID, Actor: audit.System}),
	)
}
