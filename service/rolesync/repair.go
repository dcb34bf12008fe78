// Package rolesync keeps Keycloak's realm roles a mirror of the database's app roles.
package rolesync

import (
	"cmp"
	"context"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/riverqueue/river"
	"gorm.io/gorm"

	"coachid/service/audit"
	"coachid/service/feature"
	"coachid/service/identity"
	"coachid/service/keycloak"
	"coachid/service/postgres"
)

// Service mirrors and reconciles roles.
type Service struct {
	feature.Base
	repaired *prometheus.CounterVec
}

// New returns the service.
func New(base feature.Base, metrics prometheus.Registerer) *Service {
	return &Service{Base: base, repaired: promauto.With(metrics).NewCounterVec(prometheus.CounterOpts{
		Name: "coachid_role_repairs_total", Help: "Drifted role mappings that were put right.",
	}, []string{"action"})}
}

// wantedRoles lists the roles that each Keycloak user should hold. Whoever is not active should hold none.
const wantedRoles = `(
	SELECT i.issuer, i.subject, u.id AS user_id, CASE WHEN u.status = 'ACTIVE' THEN u.roles ELSE '{}' END AS roles
	FROM auth_identities i JOIN users u ON u.id = i.user_id WHERE i.provider = 'keycloak'
	UNION ALL SELECT issuer, subject, NULL, roles FROM adopted_roles) wanted`

type wanted struct {
	Subject, UserID string
	Roles           identity.Roles
}

func (s *Service) wanted(db *gorm.DB) *gorm.DB {
	return db.Table(wantedRoles).Where("issuer = ?", s.Settings.Keycloak.Issuer())
}

// Repair is what was done, or in a dry run would be done, for one Keycloak user.
type Repair struct {
	KeycloakUserID string         `json:"keycloakUserId"`
	UserID         string         `json:"userId,omitempty"`
	Added          identity.Roles `json:"added,omitempty"`
	Removed        identity.Roles `json:"removed,omitempty"`
	Adopted        identity.Roles `json:"adopted,omitempty"`
}

func (r Repair) isEmpty() bool { return len(r.Added)+len(r.Removed)+len(r.Adopted) == 0 }

// Finding is drift that coachid could not or may not repair.
type Finding struct {
	KeycloakUserID string         `json:"keycloakUserId,omitempty"`
	Roles          identity.Roles `json:"roles"`
	Problem        string         `json:"problem"`
}

const (
	problemGone      = "the user no longer exists in Keycloak; relink them if they were re-created"
	problemInherited = "held through a group or a composite role; take it off there"
	problemForeign   = "not removed, as coachid did not create this realm; run reconcile with --adopt or --force once"
)

// repairMode says how far a repair may go.
type repairMode struct {
	auditAs audit.Type
	// mayRemove is asked only when there is something to remove.
	mayRemove func(*postgres.Tx) (bool, error)
	dryRun    bool
}

// repair is the one way in which roles reach Keycloak. It locks the user and
// reads both sides anew, so its callers need not be in order or up to date.
func (s *Service) repair(ctx context.Context, subject string, mode repairMode) (done Repair, findings []Finding, err error) {
	var failure error
	err = s.DB.Tx(ctx, func(tx *postgres.Tx) error {
		if err := tx.Lock("roles " + subject); err != nil {
			return err
		}
		want, err := postgres.Value[wanted](s.wanted(tx.DB).Where("subject = ?", subject))
		if err != nil {
			return err
		}
		done = Repair{KeycloakUserID: subject, UserID: want.UserID}
		// What was changed before a failure is still audited.
		if findings, failure = s.align(tx, want.Roles, &done, mode); done.isEmpty() || mode.dryRun {
			return nil
		}
		if mode.auditAs == audit.RolesRepaired {
			s.repaired.WithLabelValues("added").Add(float64(len(done.Added)))
			s.repaired.WithLabelValues("removed").Add(float64(len(done.Removed)))
		}
		return s.Audit.Record(tx, audit.Entry{
			Type: mode.auditAs, UserID: want.UserID, Actor: audit.Reconciler,
			Metadata: audit.Metadata{KeycloakUserID: subject, Added: done.Added, Removed: done.Removed},
		})
	})
	return done, findings, cmp.Or(err, failure)
}

func (s *Service) align(tx *postgres.Tx, want identity.Roles, done *Repair, mode repairMode) ([]Finding, error) {
	ctx, subject := tx.Context(), done.KeycloakUserID
	finding := func(roles identity.Roles, problem string) []Finding {
		if len(roles) == 0 {
			return nil
		}
		return []Finding{{KeycloakUserID: subject, Roles: roles, Problem: problem}}
	}
	held, err := s.Keycloak.Roles(ctx, subject)
	if keycloak.IsNotFound(err) {
		return finding(want, problemGone), nil
	} else if err != nil {
		return nil, err
	}
	for _, role := range want.Without(held...) {
		if !mode.dryRun {
			if err := s.Keycloak.AddRole(ctx, subject, role); err != nil {
				return nil, err
			}
		}
		done.Added = done.Added.With(role)
	}
	extra := held.Without(want...)
	if len(extra) == 0 {
		return nil, nil
	}
	if allowed, err := mode.mayRemove(tx); err != nil || !allowed {
		return finding(extra, problemForeign), err
	}
	if mode.dryRun {
		done.Removed = extra
		return nil, nil
	}
	for _, role := range extra {
		if err := s.Keycloak.RemoveRole(ctx, subject, role); err != nil {
			return nil, err
		}
		done.Removed = done.Removed.With(role)
	}
	// A removal answers 204 even where the role stays, so look again.
	effective, err := s.Keycloak.EffectiveRoles(ctx, subject)
	done.Removed = done.Removed.Without(effective...)
	return finding(extra.Without(done.Removed...), problemInherited), err
}

// ownsRealm reports whether roles may be removed: coachid created the realm, or an operator has said so.
func (s *Service) ownsRealm(ctx context.Context, db *gorm.DB) (bool, error) {
	confirmed, err := postgres.Value[bool](db.Raw("SELECT confirmed FROM reconciler_state WHERE issuer = ?", s.Settings.Keycloak.Issuer()))
	if err != nil || confirmed {
		return confirmed, err
	}
	realm, err := s.Keycloak.Realm(ctx)
	return realm.Attributes["coachid.created"] == "true", err
}

type mirroring struct {
	Subject string `json:"subject"`
	// Drift is true when Keycloak changed, and false when the database did.
	Drift bool `json:"drift,omitempty"`
}

func (mirroring) Kind() string { return "mirror_roles" }

func (mirroring) InsertOpts() river.InsertOpts { return river.InsertOpts{Queue: postgres.RoleQueue} }

// AddJobs makes the runner mirror roles.
func (s *Service) AddJobs(runner *postgres.Runner) {
	postgres.Handle(runner, postgres.Handler[mirroring]{Work: s.mirror})
}

func (s *Service) mirror(ctx context.Context, job mirroring) error {
	mode := repairMode{auditAs: audit.RolesMirrored, mayRemove: func(tx *postgres.Tx) (bool, error) { return s.ownsRealm(ctx, tx.DB) }}
	if job.Drift {
		mode.auditAs = audit.RolesRepaired
	}
	_, findings, err := s.repair(ctx, job.Subject, mode)
	for _, finding := range findings {
		s.Log.WarnContext(ctx, "roles could not be repaired", "keycloakUserId", job.Subject, "roles", finding.Roles, "problem", finding.Problem)
	}
	return err
}

// Mirror schedules a change of a Keycloak user's roles or status to reach Keycloak.
func (s *Service) Mirror(tx *postgres.Tx, subject string) error {
	if subject == "" {
		return nil
	}
	return tx.Enqueue(mirroring{Subject: subject}, nil)
}

// MirrorNow does at once what Mirror has scheduled, for commands that run without a server.
func (s *Service) MirrorNow(ctx context.Context, userID string) error {
	subject, err := s.SubjectOf(s.DB.With(ctx), userID)
	if err != nil {
		return err
	}
	return s.mirror(ctx, mirroring{Subject: subject})
}

// Suspect schedules a repair of a user whose roles were changed in Keycloak.
func (s *Service) Suspect(tx *postgres.Tx, subject string) error {
	return tx.Enqueue(mirroring{Subject: subject, Drift: true}, nil)
}

// Grant gives a user app roles, and schedules them to reach Keycloak.
func (s *Service) Grant(tx *postgres.Tx, userID string, roles ...identity.Role) error {
	err := tx.Exec("UPDATE users SET roles = ARRAY(SELECT DISTINCT unnest(roles || ?::text[]) ORDER BY 1) WHERE id = ?", identity.Roles(roles), userID).Error
	if err != nil {
		return err
	}
	subject, err := s.SubjectOf(tx.DB, userID)
	if err != nil {
		return err
	}
	return s.Mirror(tx, subject)
}
