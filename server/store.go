package server

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"time"

	"github.com/markovcast/markovcast/server/internal/store"
)

// ErrDataDirInUse is returned by New and Restore for a data directory that another server has.
var ErrDataDirInUse = store.ErrInUse

// StoreConfig says where assets are kept: in a directory, or in a NATS JetStream cluster.
type StoreConfig struct {
	// DataDir runs the store inside the process, with no open port.
	DataDir string
	// URL lists a cluster's nodes, separated by commas. Any number of servers can share it.
	URL string
	// CredentialsFile is a NATS credentials file for the cluster.
	CredentialsFile string
	// TLS, if set, is used for connections to the cluster.
	TLS *tls.Config
	// Replicas is how many of the cluster's nodes hold the data when it is first created. The default
	// is three, or one for a node that is in no cluster.
	Replicas int
	// MaxBytes is the size at which the store is full. By default only its disk limits it.
	MaxBytes int64
	// Retention is how long reports are kept. A component's last state is kept for ever.
	Retention time.Duration
}

func (c StoreConfig) internal(logger *slog.Logger) (store.Config, error) {
	config := store.Config{DataDir: c.DataDir, URL: c.URL, CredentialsFile: c.CredentialsFile, TLS: c.TLS, Replicas: c.Replicas, MaxBytes: c.MaxBytes, Logger: logger}
	switch {
	case (c.DataDir == "") == (c.URL == ""):
		return config, errors.New("give the store either a data directory or a URL")
	case c.URL == "" && (c.CredentialsFile != "" || c.TLS != nil || c.Replicas > 1):
		return config, errors.New("a store's credentials, certificates and replicas need its URL")
	}
	return config, nil
}

// Restore fills an empty store from what the Backup RPC gave. No server may be using the store.
// Revisions continue a billion above the backup's, so that they pass any that were given out after it.
func Restore(ctx context.Context, config StoreConfig, backup io.ReadSeeker) error {
	internal, err := config.internal(slog.New(slog.DiscardHandler))
	if err != nil {
		return err
	}
	return store.Restore(ctx, internal, backup)
}
