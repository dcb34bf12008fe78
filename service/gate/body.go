package gate

import (
	"bytes"
	"io"
	"net/http"
	"net/url"

	"coachid/service/identity"
)

// MaxBody is the most that a request may carry.
const MaxBody = 64 << 10

var errTooLarge = identity.Refuse(identity.PayloadTooLarge, "The request's body is larger than 64 KiB.")

func (r *Request) readBody() (err error) {
	if r.Request.Method == http.MethodGet || r.Request.ContentLength == 0 {
		return nil
	}
	if r.Request.ContentLength <= MaxBody {
		if r.Body, err = io.ReadAll(io.LimitReader(r.Request.Body, MaxBody+1)); err != nil {
			return identity.Refuse(identity.InvalidRequest, "The request's body did not arrive whole and in time.")
		}
	}
	if r.Request.ContentLength > MaxBody || len(r.Body) > MaxBody {
		// Closing spares the server from reading the rest.
		r.Header("Connection", "close")
		return errTooLarge
	}
	return nil
}

// Form returns the fields of a posted form, and nil for any other body. curl labels JSON as a form too.
func (r *Request) Form() url.Values {
	if r.ContentType() != "application/x-www-form-urlencoded" || !bytes.Contains(r.Body, []byte("=")) || bytes.ContainsRune(r.Body, '{') {
		return nil
	}
	fields, _ := url.ParseQuery(string(r.Body))
	return fields
}
