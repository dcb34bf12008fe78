package bridge

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"

	"github.com/go-jose/go-jose/v4"

	"coachid/service/postgres"
)

const (
	signingAlgorithm  = jose.ES256
	signingKeyPurpose = "bridge signing key"
)

// signingKeys returns the keys that this replica can decrypt, oldest first, and makes
// one if there is none. So dropping a secret key also retires the signing key under
// it, and Keycloak fetches the new one when it first meets its id.
func signingKeys(ctx context.Context, deps Deps) (keys []jose.JSONWebKey, err error) {
	err = deps.DB.Tx(ctx, func(tx *postgres.Tx) error {
		if keys, err = readSigningKeys(tx, deps); err != nil || len(keys) > 0 {
			return err
		}
		if err := tx.Lock(signingKeyPurpose); err != nil {
			return err
		}
		if keys, err = readSigningKeys(tx, deps); err != nil || len(keys) > 0 {
			return err
		}
		private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
		if err != nil {
			return err
		}
		keys = []jose.JSONWebKey{{Key: private, KeyID: rand.Text(), Algorithm: string(signingAlgorithm), Use: "sig"}}
		sealed, err := seal(deps.Keys, signingKeyPurpose, keys[0])
		if err != nil {
			return err
		}
		return tx.Exec("INSERT INTO bridge_keys (id, sealed_key) VALUES (?, ?)", keys[0].KeyID, sealed).Error
	})
	return keys, err
}

func readSigningKeys(tx *postgres.Tx, deps Deps) (keys []jose.JSONWebKey, err error) {
	rows, err := postgres.All[struct{ SealedKey []byte }](tx.Raw("SELECT sealed_key FROM bridge_keys ORDER BY created_at"))
	for _, row := range rows {
		if key, unreadable := unseal[jose.JSONWebKey](deps.Keys, signingKeyPurpose, row.SealedKey); unreadable == nil {
			keys = append(keys, key)
		}
	}
	return keys, err
}
