package main

import (
	"cmp"
	"errors"

	"github.com/spf13/cobra"

	pb "github.com/markovcast/markovcast/gen/markovcast/v1"
)

// storedFlags take an estimate's records from an asset's history.
type storedFlags struct {
	periodFlags
	asset, component string
}

func (f *storedFlags) register(command *cobra.Command) {
	command.Flags().StringVar(&f.asset, "asset", "", "in place of FILE: the reports of the asset `NAME`, on --server or at "+defaultAddress)
	command.Flags().StringVar(&f.component, "component", "", "the asset's `COMPONENT` to refit, or one copy of it")
	f.periodFlags.register(command)
	command.MarkFlagsRequiredTogether("asset", "component")
}

func (f *storedFlags) checkArguments(command *cobra.Command, args []string) error {
	switch {
	case f.asset == "":
		return oneFile(command, args)
	case len(args) > 0:
		return errors.New("give FILE or --asset, not both")
	}
	return nil
}

func (f *estimateFlags) fromAsset(command *cobra.Command, settings *pb.EstimateSettings) error {
	if settings.States != nil {
		return errors.New("with --asset, the states are the component's own; leave out the flags that give others")
	}
	history, err := f.stored.request(f.stored.asset, f.stored.component)
	if err != nil {
		return err
	}
	settings.States, f.connection.address = &pb.EstimateSettings_History{History: history}, cmp.Or(f.connection.address, defaultAddress)
	response, err := f.call(command, func(yield func(*pb.EstimateRequest, error) bool) { yield(&pb.EstimateRequest{Settings: settings}, nil) })
	if err != nil {
		return err
	}
	return f.write(command, response)
}
