package outbox

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	webhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"coachid/service/config"
	"coachid/service/postgres"
)

// retryDelays add up to about three days.
var retryDelays = []time.Duration{
	2 * time.Second, 5 * time.Second, 30 * time.Second, 5 * time.Minute, 30 * time.Minute,
	2 * time.Hour, 5 * time.Hour, 10 * time.Hour, 14 * time.Hour, 20 * time.Hour, 20 * time.Hour,
}

type delivery struct {
	EventID  string `json:"eventId"`
	Endpoint string `json:"endpoint"`
}

func (delivery) Kind() string { return "deliver_webhook" }

// queueOf gives each endpoint its own workers, so a dead one delays no other.
func queueOf(endpoint config.Webhook) string { return "webhook-" + endpoint.Name }

// AddJobs makes the runner deliver events.
func (o *Outbox) AddJobs(runner *postgres.Runner) {
	for _, endpoint := range o.endpoints {
		runner.AddQueue(queueOf(endpoint), 4)
	}
	postgres.Handle(runner, postgres.Handler[delivery]{
		Work:    o.deliver,
		Backoff: func(attempt int) time.Duration { return retryDelays[min(attempt, len(retryDelays))-1] },
	})
}

func (o *Outbox) deliver(ctx context.Context, job delivery) error {
	index := slices.IndexFunc(o.endpoints, func(endpoint config.Webhook) bool { return endpoint.Name == job.Endpoint })
	if index < 0 {
		return fmt.Errorf("endpoint %s is not in the settings", job.Endpoint)
	}
	event, err := postgres.One[Event](o.db.With(ctx).Raw(selectEvents+"WHERE id = ?", job.EventID))
	if err != nil || event == nil {
		return err
	}
	request, err := signedRequest(ctx, o.endpoints[index], *event)
	if err != nil {
		return err
	}
	response, err := o.http.Do(request)
	if err != nil {
		// The URL can hold a credential, and the error is stored with the job.
		if failure, ok := errors.AsType[*url.Error](err); ok {
			err = failure.Err
		}
		return fmt.Errorf("endpoint %s: %w", job.Endpoint, err)
	}
	_, _ = io.CopyN(io.Discard, response.Body, 4096)
	_ = response.Body.Close()
	if response.StatusCode/100 != 2 {
		return fmt.Errorf("endpoint %s answered %d", job.Endpoint, response.StatusCode)
	}
	return nil
}

func signedRequest(ctx context.Context, endpoint config.Webhook, event Event) (*http.Request, error) {
	if endpoint.Analytics {
		event.Data = Data{Facts: event.Data.Facts}
	}
	body, err := json.Marshal(event)
	if err != nil {
		return nil, err
	}
	now := time.Now()
	signatures := make([]string, len(endpoint.Secrets))
	for i, secret := range endpoint.Secrets {
		signer, err := webhooks.NewWebhook(string(secret))
		if err == nil {
			signatures[i], err = signer.Sign(event.ID, now, body)
		}
		if err != nil {
			return nil, err
		}
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, endpoint.URL, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set(webhooks.HeaderWebhookID, event.ID)
	request.Header.Set(webhooks.HeaderWebhookTimestamp, strconv.FormatInt(now.Unix(), 10))
	request.Header.Set(webhooks.HeaderWebhookSignature, strings.Join(signatures, " "))
	return request, nil
}
