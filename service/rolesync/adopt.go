package rolesync

import (
	"context"

	"coachid/service/audit"
	"coachid/service/feature"
	"coachid/service/identity"
	"coachid/service/postgres"
)

// adopt copies roles from Keycloak: onto the user, or aside for when they register.
func (s *Service) adopt(ctx context.Context, subject string, roles identity.Roles) error {
	return s.DB.Tx(ctx, func(tx *postgres.Tx) error {
		if err := feature.LockSubject(tx, subject); err != nil {
			return err
		}
		userID, err := s.UserOf(tx.DB, subject)
		switch {
		case err != nil:
		case userID != "":
			err = s.Grant(tx, userID, roles...)
		default:
			err = tx.Exec(`INSERT INTO adopted_roles AS old VALUES (?, ?, ?)
				ON CONFLICT (subject, issuer) DO UPDATE SET roles = ARRAY(SELECT DISTINCT unnest(old.roles || excluded.roles) ORDER BY 1)`,
				s.Settings.Keycloak.Issuer(), subject, roles).Error
		}
		if err != nil {
			return err
		}
		return s.Audit.Record(tx, audit.Entry{
			Type: audit.RolesAdopted, UserID: userID, Actor: audit.Reconciler, Metadata: audit.Metadata{KeycloakUserID: subject, Added: roles},
		})
	})
}

// TakeAdopted returns and removes the roles that wait for a Keycloak user to register.
func (s *Service) TakeAdopted(tx *postgres.Tx, subject string) (identity.Roles, error) {
	adopted, err := postgres.Value[wanted](tx.Raw("DELETE FROM adopted_roles WHERE subject = ? AND issuer = ? RETURNING roles", subject, s.Settings.Keycloak.Issuer()))
	return adopted.Roles.With(), err
}
