package account

import (
	"context"
	"maps"
	"time"

	"coachid/service/identity"
	"coachid/service/session"
)

// Context is all that an app needs after a login. It is the same for web and mobile.
type Context struct {
	User                    identity.User          `json:"user"`
	CoachProfile            *identity.CoachProfile `json:"coachProfile"`
	Workspace               *ActiveWorkspace       `json:"workspace"`
	Roles                   identity.Roles         `json:"roles" enum:"ADMIN,CLIENT,COACH,MODERATOR"`
	Permissions             []identity.Permission  `json:"permissions"`
	FeatureFlags            map[string]bool        `json:"featureFlags"`
	OnboardingStatus        string                 `json:"onboardingStatus" enum:"NOT_STARTED,IN_PROGRESS,COMPLETED"`
	TermsAcceptanceRequired bool                   `json:"termsAcceptanceRequired"`
	Session                 CurrentSession         `json:"session"`
}

// ActiveWorkspace is null for a user who has none.
type ActiveWorkspace struct {
	_ struct{} `nullable:"true"`
	identity.Membership
}

// CurrentSession is the session that asked.
type CurrentSession struct {
	ID        string `json:"id" format:"uuid"`
	ExpiresIn int    `json:"expiresIn" doc:"Seconds until the access token expires."`
}

// SecondsLeft returns how long the claims' token is still good for.
func SecondsLeft(claims identity.Claims) int { return max(0, int(time.Until(claims.Expiry).Seconds())) }

// Describe returns the context of a caller who was identified with details.
func (s *Service) Describe(caller *identity.Caller) Context {
	described := Context{
		User: *caller.User, Roles: caller.Roles, Permissions: identity.PermissionsOf(caller.Roles, caller.Workspace),
		FeatureFlags: map[string]bool{}, OnboardingStatus: onboardingStatus(caller.StepsDone), TermsAcceptanceRequired: !caller.TermsAccepted,
		Session: CurrentSession{ID: caller.SessionID, ExpiresIn: SecondsLeft(caller.Claims)},
	}
	maps.Copy(described.FeatureFlags, s.Settings.FeatureFlags)
	maps.Copy(described.FeatureFlags, caller.WorkspaceFlags)
	if caller.Roles.Has(identity.Coach) {
		described.CoachProfile = caller.CoachProfile
	}
	if caller.Workspace != nil {
		described.Workspace = &ActiveWorkspace{Membership: *caller.Workspace}
	}
	return described
}

// Current reads the caller's context anew, after a change.
func (s *Service) Current(ctx context.Context, caller *identity.Caller) (Context, error) {
	fresh, err := s.sessions.Identify(ctx, caller.Claims, session.Want{Details: true})
	if err != nil {
		return Context{}, err
	}
	if fresh.User == nil {
		return Context{}, session.ErrRevoked
	}
	return s.Describe(fresh), nil
}
