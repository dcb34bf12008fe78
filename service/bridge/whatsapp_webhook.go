package bridge

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"html"
	"io"
	"net/http"

	"coachid/service/secret"
)

// verifyWebhook answers the challenge that Meta sends when the webhook's address is saved.
func (wa *whatsApp) verifyWebhook(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	if query.Get("hub.mode") != "subscribe" || !hmac.Equal(secret.Digest(query.Get("hub.verify_token")), secret.Digest(string(wa.cloud.VerifyToken))) {
		http.Error(w, "hub.verify_token is not COACHID_WHATSAPP_VERIFY_TOKEN, or hub.mode is not subscribe.", http.StatusForbidden)
		return
	}
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	_, _ = io.WriteString(w, html.EscapeString(query.Get("hub.challenge")))
}

// webhookBody is the part of a webhook that tells what became of messages.
type webhookBody struct {
	Entry []struct {
		Changes []struct {
			Value struct{ Statuses []messageStatus }
		}
	}
}

type messageStatus struct {
	Status       string
	CallbackData string `json:"biz_opaque_callback_data"`
	Errors       []cloudError
}

func (b webhookBody) failures() (failed []messageStatus) {
	for _, entry := range b.Entry {
		for _, change := range entry.Changes {
			for _, status := range change.Value.Statuses {
				if status.Status == "failed" {
					failed = append(failed, status)
				}
			}
		}
	}
	return failed
}

// webhook records the failures of our codes. Meta repeats webhooks, and also sends
// news of the number's other messages: both get 200 and change nothing.
func (wa *whatsApp) webhook(w http.ResponseWriter, r *http.Request) {
	text, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
	mac := hmac.New(sha256.New, []byte(wa.cloud.AppSecret))
	mac.Write(text)
	if err != nil || !hmac.Equal([]byte(r.Header.Get("X-Hub-Signature-256")), []byte("sha256="+hex.EncodeToString(mac.Sum(nil)))) {
		wa.Log.WarnContext(r.Context(), "a WhatsApp webhook was refused: it is not signed with COACHID_WHATSAPP_APP_SECRET")
		http.Error(w, "X-Hub-Signature-256 does not match the body.", http.StatusUnauthorized)
		return
	}
	var body webhookBody
	if json.Unmarshal(text, &body) != nil {
		http.Error(w, "The body is not a WhatsApp webhook.", http.StatusBadRequest)
		return
	}
	for _, status := range body.failures() {
		failure := cloudError{Code: noAnswer}
		if len(status.Errors) > 0 {
			failure = status.Errors[0]
		}
		isNews, err := wa.codes.fail(r.Context(), status.CallbackData, failure.Code)
		if err != nil {
			wa.Log.ErrorContext(r.Context(), "a WhatsApp webhook could not be recorded", "error", err)
			http.Error(w, "Try again later.", http.StatusServiceUnavailable)
			return
		}
		if isNews {
			wa.report(r.Context(), failure)
		}
	}
}
