package account

import (
	"cmp"
	"context"
	"errors"

	"coachid/service/identity"
	"coachid/service/outbox"
	"coachid/service/postgres"
	"coachid/service/workspace"
)

// ClientRegistration is an invited client's request to join.
type ClientRegistration struct {
	InvitationToken string `json:"invitationToken"`
	Profile
}

// Acceptance is a request to accept any invitation.
type Acceptance struct {
	Token string `json:"token"`
	NewcomerProfile
}

// NewcomerProfile is Profile where only a person who has not registered needs to give it.
type NewcomerProfile struct {
	DisplayName    string `json:"displayName,omitempty"`
	Timezone       string `json:"timezone,omitempty"`
	Locale         string `json:"locale,omitempty"`
	TermsVersion   string `json:"termsVersion,omitempty"`
	PrivacyVersion string `json:"privacyVersion,omitempty"`
	DeviceID       string `json:"deviceId,omitempty"`
	PushTokenID    string `json:"pushTokenId,omitempty"`
}

// RegisterClient accepts an invitation with the role CLIENT.
func (s *Service) RegisterClient(ctx context.Context, caller *identity.Caller, request ClientRegistration) error {
	if !caller.InClientApp() && caller.Client != identity.CookieClient {
		return identity.Refuse(identity.AppMismatch, "Clients register in the client app or on the web, not in the coach app.")
	}
	return s.join(ctx, caller, "invitationToken", request.InvitationToken, request.Profile, identity.WorkspaceClient)
}

// AcceptInvitation makes the caller a member, and a user if they are new. It never makes a coach.
func (s *Service) AcceptInvitation(ctx context.Context, caller *identity.Caller, request Acceptance) error {
	return s.join(ctx, caller, "token", request.Token, Profile(request.NewcomerProfile), "")
}

// join accepts an invitation; if only is set, just one with that role.
func (s *Service) join(ctx context.Context, caller *identity.Caller, tokenField, token string, profile Profile, only identity.WorkspaceRole) error {
	var faults identity.Faults
	if identity.Trim(token) == "" {
		faults.Add(tokenField, errors.New("is required"))
	}
	if caller.User == nil {
		profile.check(&faults)
	} else {
		profile.checkDevice(&faults)
	}
	if err := cmp.Or(faults.Err(), CheckVerified(caller.Claims)); err != nil {
		return err
	}
	return s.DB.Tx(ctx, func(tx *postgres.Tx) error {
		user, err := s.findOrLock(tx, caller.Subject)
		if err != nil {
			return err
		}
		offer, err := s.workspaces.Claim(tx, caller.Claims, token)
		if err != nil {
			return err
		}
		if only != "" && offer.Role != only {
			return identity.Refuse(identity.Forbidden, "This invitation is not for a client. Open its link, or use /api/v1/invitations/accept.")
		}
		if user != nil {
			return s.joinAgain(tx, user.ID, offer, caller.Claims, profile)
		}
		if user, err = s.createUser(tx, caller.Claims, profile); err != nil {
			return err
		}
		if err := s.workspaces.Join(tx, offer, user.ID); err != nil {
			return err
		}
		event := outbox.UserRegistered
		if offer.Role == identity.WorkspaceClient {
			event = outbox.ClientRegistered
		}
		return s.finishEnrolment(tx, user.ID, offer.WorkspaceID, caller.Claims, profile, event)
	})
}

// joinAgain is for someone who has an account. Their profile stays as it is, but the terms and the device that they give count.
func (s *Service) joinAgain(tx *postgres.Tx, userID string, offer workspace.Offer, claims identity.Claims, profile Profile) error {
	if shown := (Terms{identity.Trim(profile.TermsVersion), identity.Trim(profile.PrivacyVersion)}); shown != (Terms{}) {
		if err := s.acceptTerms(tx, userID, shown); err != nil {
			return err
		}
	}
	if _, err := s.sessions.Open(tx, userID, claims, profile.device()); err != nil {
		return err
	}
	return s.workspaces.Join(tx, offer, userID)
}
