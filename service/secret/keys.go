// Package secret hashes and encrypts what must not be readable in the database.
package secret

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"

	"coachid/service/config"
)

// Keys derive from the secret key, and from earlier ones so that it can be rotated.
type Keys struct {
	hashing [][]byte
	ciphers []cipher.AEAD
}

// NewKeys derives the keys. Only the current one writes.
func NewKeys(current config.Secret, previous ...config.Secret) (*Keys, error) {
	keys := &Keys{}
	for _, key := range append([]config.Secret{current}, previous...) {
		block, err := aes.NewCipher(mac([]byte(key), "derive", "encryption"))
		if err != nil {
			return nil, err
		}
		aead, err := cipher.NewGCM(block)
		if err != nil {
			return nil, err
		}
		keys.ciphers = append(keys.ciphers, aead)
		keys.hashing = append(keys.hashing, mac([]byte(key), "derive", "hashing"))
	}
	return keys, nil
}

func mac(key []byte, purpose, value string) []byte {
	digest := hmac.New(sha256.New, key)
	digest.Write([]byte(purpose + "\x00" + value))
	return digest.Sum(nil)
}

// Hash returns a keyed hash, for guessable values such as addresses. It is nil for "".
func (k *Keys) Hash(purpose, value string) []byte {
	if value == "" {
		return nil
	}
	return mac(k.hashing[0], purpose, value)
}

// Hashes returns the hash under every key, the current one first, for finding older rows.
func (k *Keys) Hashes(purpose, value string) (hashes [][]byte) {
	for _, key := range k.hashing {
		hashes = append(hashes, mac(key, purpose, value))
	}
	return hashes
}

// Seal encrypts. The result opens only for the same purpose.
func (k *Keys) Seal(purpose string, plain []byte) []byte {
	aead := k.ciphers[0]
	nonce := make([]byte, aead.NonceSize())
	_, _ = rand.Read(nonce)
	return aead.Seal(nonce, nonce, plain, []byte(purpose))
}

// ErrUnreadable means that a value was altered, or sealed with a key that is gone.
var ErrUnreadable = errors.New("no configured secret key decrypts this value")

// Open decrypts what Seal made with any of the keys.
func (k *Keys) Open(purpose string, sealed []byte) ([]byte, error) {
	for _, aead := range k.ciphers {
		if len(sealed) < aead.NonceSize() {
			break
		}
		if plain, err := aead.Open(nil, sealed[:aead.NonceSize()], sealed[aead.NonceSize():], []byte(purpose)); err == nil {
			return plain, nil
		}
	}
	return nil, ErrUnreadable
}

// Digest hashes a random token. That needs no key, so tokens outlive a rotation.
func Digest(token string) []byte {
	sum := sha256.Sum256([]byte(token))
	return sum[:]
}
