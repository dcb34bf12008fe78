package account

import (
	"cmp"
	"context"
	"strconv"

	"coachid/service/audit"
	"coachid/service/feature"
	"coachid/service/identity"
	"coachid/service/outbox"
	"coachid/service/postgres"
	"coachid/service/session"
)

// StaffAction is something that staff do to a user, with nothing to say but a reason.
type StaffAction struct {
	// Path is the action's place under a user, in the API and in the console.
	Path, Name, Summary string
	Permission          identity.Permission
	Run                 func(*Service, context.Context, audit.Actor, string) (Account, error)
}

// StaffActions lists them all.
var StaffActions = []StaffAction{
	{"suspend", "suspendUser", "Suspend a user and end their sessions", identity.SuspendUsers, (*Service).Suspend},
	{"reinstate", "reinstateUser", "Lift a user's suspension", identity.SuspendUsers, (*Service).Reinstate},
	{"sessions/revoke", "revokeUserSessions", "End all of a user's sessions", identity.ManageUsers, (*Service).RevokeSessions},
	{"unlock", "unlockUser", "Clear Keycloak's lockout after wrong passwords", identity.ManageUsers, (*Service).Unlock},
	{"release-phone", "releasePhone", "Take a recycled phone number off a user", identity.ManageUsers, (*Service).ReleasePhone},
}

// actOn is change on behalf of staff.
func (s *Service) actOn(ctx context.Context, actor audit.Actor, userID string, work func(*postgres.Tx, locked) error) (Account, error) {
	return s.change(ctx, userID, func(tx *postgres.Tx, user locked) error {
		if user.Roles.IsStaff() && !actor.Roles.Has(identity.Admin) {
			return identity.Refuse(identity.Forbidden, "A moderator cannot act on staff. Ask an admin.").About("staff_only")
		}
		return work(tx, user)
	})
}

// keepAnAdmin refuses a change that would put the last active admin out of action.
func keepAnAdmin(tx *postgres.Tx, user Account) error {
	if !user.Roles.Has(identity.Admin) || user.Status != identity.Active {
		return nil
	}
	if err := tx.Lock("admins"); err != nil {
		return err
	}
	others, err := postgres.Value[int](tx.Raw("SELECT count(*) FROM users WHERE roles @> '{ADMIN}' AND status = 'ACTIVE' AND id <> ?::uuid", user.ID))
	if err == nil && others == 0 {
		err = identity.Refuse(identity.Conflict, "This is the last active ADMIN. Make someone else an admin first.").About("last_admin")
	}
	return err
}

// Suspend shuts a user out and ends their sessions.
func (s *Service) Suspend(ctx context.Context, actor audit.Actor, userID string) (Account, error) {
	return s.actOn(ctx, actor, userID, func(tx *postgres.Tx, user locked) error {
		if user.Status == identity.Suspended {
			return nil
		}
		if err := keepAnAdmin(tx, user.Account); err != nil {
			return err
		}
		if err := s.setStanding(tx, user, true, outbox.UserSuspended, audit.Entry{Type: audit.UserSuspended, UserID: user.ID, Actor: actor}); err != nil {
			return err
		}
		return s.sessions.EndAll(tx, user.subject, session.Ending{Cause: "suspension", Actor: actor})
	})
}

// Reinstate lifts a suspension. It does not call off a deletion.
func (s *Service) Reinstate(ctx context.Context, actor audit.Actor, userID string) (Account, error) {
	return s.actOn(ctx, actor, userID, func(tx *postgres.Tx, user locked) error {
		if user.Status != identity.Suspended {
			return nil
		}
		return s.setStanding(tx, user, false, outbox.UserReinstated, audit.Entry{Type: audit.UserReinstated, UserID: user.ID, Actor: actor})
	})
}

// RevokeSessions ends all of a user's sessions.
func (s *Service) RevokeSessions(ctx context.Context, actor audit.Actor, userID string) (Account, error) {
	return s.actOn(ctx, actor, userID, func(tx *postgres.Tx, user locked) error {
		if err := s.Audit.Record(tx, audit.Entry{Type: audit.SessionsRevoked, UserID: user.ID, Actor: actor}); err != nil {
			return err
		}
		return s.sessions.EndAll(tx, user.subject, session.Ending{Cause: "admin_revoke", Actor: actor})
	})
}

// Unlock clears Keycloak's lockout.
func (s *Service) Unlock(ctx context.Context, actor audit.Actor, userID string) (Account, error) {
	return s.actOn(ctx, actor, userID, func(tx *postgres.Tx, user locked) error {
		if err := s.Keycloak.Unlock(ctx, user.subject); err != nil {
			return err
		}
		return s.Audit.Record(tx, audit.Entry{Type: audit.UserUnlocked, UserID: user.ID, Actor: actor})
	})
}

// ReleasePhone frees a number for its next holder, who then cannot reach this account with it.
func (s *Service) ReleasePhone(ctx context.Context, actor audit.Actor, userID string) (Account, error) {
	return s.actOn(ctx, actor, userID, func(tx *postgres.Tx, user locked) error {
		if user.Phone == nil {
			return nil
		}
		if user.Email == nil {
			return identity.Refuse(identity.Conflict, "The phone is this user's only contact. First give them a verified email in Keycloak's console.").About("only_contact")
		}
		if err := lockFollowing(tx, user.subject); err != nil {
			return err
		}
		if err := s.Keycloak.Unlink(ctx, user.subject, identity.WhatsAppProvider); err != nil {
			return err
		}
		if err := s.Keycloak.ClearPhone(ctx, user.subject); err != nil {
			return err
		}
		return cmp.Or(
			tx.Exec("UPDATE users SET phone = NULL, updated_at = now() WHERE id = ?", user.ID).Error,
			s.dropLink(tx, user.ID, identity.WhatsAppProvider, actor),
			s.Audit.Record(tx, audit.Entry{Type: audit.PhoneReleased, UserID: user.ID, Actor: actor}),
			s.sessions.EndAll(tx, user.subject, session.Ending{Cause: "phone_released", Actor: actor}),
		)
	})
}

// ChangeRoles replaces a user's app roles with what edit makes of them.
func (s *Service) ChangeRoles(ctx context.Context, actor audit.Actor, userID string, edit func(identity.Roles) identity.Roles) (Account, error) {
	return s.actOn(ctx, actor, userID, func(tx *postgres.Tx, user locked) error {
		roles := edit(user.Roles).With()
		added, removed := roles.Without(user.Roles...), user.Roles.Without(roles...)
		if len(added)+len(removed) == 0 {
			return nil
		}
		if removed.Has(identity.Admin) {
			if err := keepAnAdmin(tx, user.Account); err != nil {
				return err
			}
		}
		coachRevoked := removed.Has(identity.Coach) || (user.CoachRevoked && !added.Has(identity.Coach))
		return cmp.Or(
			tx.Exec("UPDATE users SET roles = ?, coach_revoked = ?, updated_at = now() WHERE id = ?", roles, coachRevoked, user.ID).Error,
			s.roles.Mirror(tx, user.subject),
			s.Audit.Record(tx, audit.Entry{Type: audit.RolesChanged, UserID: user.ID, Actor: actor, Metadata: audit.Metadata{Added: added, Removed: removed}}),
			s.Outbox.Emit(tx, outbox.UserRolesChanged, outbox.Data{UserID: user.ID, Facts: outbox.Facts{Roles: roles}}),
		)
	})
}

// SetRoles gives a user exactly the named roles.
func (s *Service) SetRoles(ctx context.Context, actor audit.Actor, userID string, names []string) (Account, error) {
	var roles identity.Roles
	for _, name := range names {
		role, err := identity.ParseRole(name)
		if err != nil {
			return Account{}, identity.Invalid("roles", "each "+err.Error())
		}
		roles = roles.With(role)
	}
	return s.ChangeRoles(ctx, actor, userID, func(identity.Roles) identity.Roles { return roles })
}

// Relink moves an account to another Keycloak user: the one named by id, email
// or phone, or by default the one with the account's own verified contact.
func (s *Service) Relink(ctx context.Context, actor audit.Actor, userID, keycloakUser string) (Account, error) {
	return s.actOn(ctx, actor, userID, func(tx *postgres.Tx, user locked) error {
		remote, err := s.findInKeycloak(ctx, cmp.Or(identity.Trim(keycloakUser), *cmp.Or(user.Email, user.Phone)))
		if err != nil {
			return err
		}
		if err := feature.LockSubject(tx, remote.ID); err != nil {
			return err
		}
		if holder, err := s.UserOf(tx.DB, remote.ID); err != nil || holder != "" {
			return cmp.Or(err, error(identity.Refuse(identity.Conflict, "That Keycloak user is linked to an account already. Accounts are never merged.").About("linked_already")))
		}
		if _, err := s.roles.TakeAdopted(tx, remote.ID); err != nil {
			return err
		}
		return cmp.Or(
			s.sessions.EndAll(tx, user.subject, session.Ending{Cause: "relink", Actor: actor}),
			tx.Exec("UPDATE auth_identities SET subject = ?, issuer = ? WHERE user_id = ? AND provider = 'keycloak'", remote.ID, s.Settings.Keycloak.Issuer(), user.ID).Error,
			s.roles.Mirror(tx, user.subject), s.roles.Mirror(tx, remote.ID), s.Follow(tx, remote.ID),
			s.Audit.Record(tx, audit.Entry{Type: audit.UserRelinked, UserID: user.ID, Actor: actor, Metadata: audit.Metadata{KeycloakUserID: remote.ID}}),
		)
	})
}

// RetryJob makes a failed job run now.
func (s *Service) RetryJob(ctx context.Context, actor audit.Actor, id string) (job postgres.Job, err error) {
	err = s.DB.Tx(ctx, func(tx *postgres.Tx) error {
		if job, err = tx.RetryJob(id); err != nil {
			return err
		}
		return s.Audit.Record(tx, audit.Entry{Type: audit.JobRetried, Actor: actor, Metadata: audit.Metadata{ObjectID: strconv.FormatInt(job.ID, 10)}})
	})
	return job, err
}
