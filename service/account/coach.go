package account

import (
	"cmp"
	"context"
	"errors"

	"github.com/riverqueue/river"

	"coachid/service/identity"
	"coachid/service/mail"
	"coachid/service/messages"
	"coachid/service/outbox"
	"coachid/service/postgres"
)

// CoachRegistration is a request to become a coach.
type CoachRegistration struct {
	Profile
	WorkspaceName string `json:"workspaceName,omitempty"`
}

// RegisterCoach writes a coach with all that belongs to one, or nothing. It
// reports false if the caller is a registered coach already.
func (s *Service) RegisterCoach(ctx context.Context, caller *identity.Caller, request CoachRegistration) (created bool, err error) {
	if caller.InClientApp() {
		return false, identity.Refuse(identity.AppMismatch, "Coaches register in the coach app or on the web, not in the client app.")
	}
	var faults identity.Faults
	request.check(&faults)
	if faults.Check("workspaceName", &request.WorkspaceName, identity.Optional(identity.Name)); faults != nil {
		return false, faults.Err()
	}
	err = s.DB.Tx(ctx, func(tx *postgres.Tx) error {
		user, err := s.findOrLock(tx, caller.Subject)
		if err != nil {
			return err
		}
		if created, err = isYetToCoach(tx, user); err != nil {
			return err
		}
		if !created {
			_, err = s.sessions.Open(tx, user.ID, caller.Claims, request.device())
			return err
		}
		if user == nil {
			if user, err = s.createUser(tx, caller.Claims, request.Profile); err != nil {
				return err
			}
		}
		return s.makeCoach(tx, user.ID, caller.Claims, request)
	})
	return created, err
}

func isYetToCoach(tx *postgres.Tx, user *Account) (bool, error) {
	if user == nil {
		return true, nil
	}
	hasProfile, err := postgres.Value[bool](tx.Raw("SELECT true FROM coach_profiles WHERE user_id = ?", user.ID))
	if err == nil && !user.Roles.Has(identity.Coach) && (user.CoachRevoked || hasProfile) {
		err = identity.Refuse(identity.Forbidden, "Your role as a coach was revoked. Ask the platform's support.").About("coach_revoked")
	}
	return !hasProfile, err
}

func (s *Service) makeCoach(tx *postgres.Tx, userID string, claims identity.Claims, request CoachRegistration) error {
	err := tx.Exec("UPDATE users SET display_name = ?, timezone = ?, locale = ?, updated_at = now() WHERE id = ?",
		request.DisplayName, request.Timezone, request.Locale, userID).Error
	if err != nil {
		return err
	}
	if err := s.roles.Grant(tx, userID, identity.Coach); err != nil {
		return err
	}
	if err := createCoachProfile(tx, userID, request.DisplayName); err != nil {
		return err
	}
	owner := identity.User{ID: userID, DisplayName: request.DisplayName}
	workspaceID, err := s.workspaces.CreateFirst(tx, owner, cmp.Or(request.WorkspaceName, defaultWorkspaceName(request.Profile)))
	if err != nil {
		return err
	}
	if err := tx.Enqueue(welcome{UserID: userID}, &river.InsertOpts{Queue: postgres.MailQueue}); err != nil {
		return err
	}
	return s.finishEnrolment(tx, userID, workspaceID, claims, request.Profile, outbox.CoachRegistered)
}

func createCoachProfile(tx *postgres.Tx, userID, name string) error {
	for _, handle := range identity.SlugCandidates(name, "coach") {
		inserted := tx.Exec("INSERT INTO coach_profiles (user_id, public_handle) VALUES (?, ?) ON CONFLICT (public_handle) DO NOTHING", userID, handle)
		if inserted.Error != nil || inserted.RowsAffected == 1 {
			return inserted.Error
		}
	}
	return errors.New("found no free handle")
}

// defaultWorkspaceName is the coach's bare name when the longer form would not fit.
func defaultWorkspaceName(profile Profile) string {
	name, _ := identity.Name(messages.Match(profile.Locale).Text("workspace.default_name", profile.DisplayName))
	return cmp.Or(name, profile.DisplayName)
}

type welcome struct {
	UserID string `json:"userId"`
}

func (welcome) Kind() string { return "send_welcome" }

func (s *Service) sendWelcome(ctx context.Context, job welcome) error {
	user, err := s.Recipient(ctx, job.UserID)
	if err != nil || user == nil {
		return err
	}
	language := messages.Match(user.Locale)
	return s.Mail.Send(ctx, mail.Message{
		To: *user.Email, Subject: language.Text("mail.welcome.subject", s.Settings.ProductName),
		Paragraphs: []string{language.Text("mail.greeting", user.DisplayName), language.Text("mail.welcome.body")},
		LinkLabel:  language.Text("mail.welcome.link"), Link: s.Settings.PublicURL + "/",
	})
}
