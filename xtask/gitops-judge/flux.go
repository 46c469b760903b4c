package main

import (
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/fluxcd/cli-utils/pkg/kstatus/polling"
	"github.com/fluxcd/pkg/kustomize"
	"github.com/fluxcd/pkg/ssa"
	"github.com/fluxcd/pkg/ssa/normalize"
	ssautil "github.com/fluxcd/pkg/ssa/utils"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/client-go/tools/clientcmd"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

const (
	controller = "kustomize-controller"
	group      = "kustomize.toolkit.fluxcd.io"
)

type objectList = []*unstructured.Unstructured

// settings is the part of a Kustomization that the libraries do not read by themselves.
type settings struct {
	Spec struct {
		Path               string
		Force, Prune, Wait bool
		Timeout            metav1.Duration
		PostBuild          map[string]any
	}
}

// flux stands for kustomize-controller, with one Kustomization and the cluster in KUBECONFIG.
type flux struct {
	kustomization unstructured.Unstructured
	settings      settings
	manager       *ssa.ResourceManager
	repository    string
	// A file, in place of the Kustomization's status.
	inventory string
}

func newFlux(kustomization, repository, inventory string) (*flux, error) {
	manager, err := connect()
	f := &flux{manager: manager, repository: repository, inventory: inventory}
	return f, errors.Join(err, readJSON(kustomization, &f.kustomization), readJSON(kustomization, &f.settings))
}

// reconcile builds, applies, prunes and waits. It returns what it did to each object.
func (f *flux) reconcile() (map[string]ssa.Action, error) {
	manager, wanted := f.manager, f.settings
	objects, err := f.build()
	if err != nil {
		return nil, err
	}
	name, namespace := f.kustomization.GetName(), f.kustomization.GetNamespace()
	manager.SetOwnerLabels(objects, name, namespace)

	changes, err := manager.ApplyAllStaged(context.Background(), objects, applyOptions(wanted))
	if err != nil {
		return nil, err
	}
	applied := changes.ToObjMetadataSet()
	stale, err := replaceInventory(f.inventory, objects)
	if err != nil {
		return nil, err
	}
	if wanted.Spec.Prune {
		options := pruneOptions(manager.GetOwnerLabels(name, namespace))
		pruned, err := manager.DeleteAll(context.Background(), stale, options)
		if err != nil {
			return nil, err
		}
		changes.Append(pruned.Entries)
	}
	if wanted.Spec.Wait && len(applied) > 0 {
		// Flux looks every five seconds, which would only make the tests slow.
		options := ssa.WaitOptions{Interval: time.Second / 4, Timeout: wanted.Spec.Timeout.Duration, FailFast: true}
		err = manager.WaitForSet(applied, options)
	}
	return changes.ToMap(), err
}

func connect() (*ssa.ResourceManager, error) {
	config, err := clientcmd.BuildConfigFromFlags("", os.Getenv("KUBECONFIG"))
	if err != nil {
		return nil, err
	}
	config.QPS = -1
	cluster, err := client.New(config, client.Options{})
	if err != nil {
		return nil, err
	}
	poller := polling.NewStatusPoller(cluster, cluster.RESTMapper(), polling.Options{})
	return ssa.NewResourceManager(cluster, poller, ssa.Owner{Field: controller, Group: group}), nil
}

// build runs kustomize, and then substitutes the variables of postBuild.
func (f *flux) build() (objectList, error) {
	// The generator rewrites the kustomization.yaml that it finds.
	checkout, err := os.MkdirTemp("", "flux")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(checkout)
	if err := os.CopyFS(checkout, os.DirFS(f.repository)); err != nil {
		return nil, err
	}
	folder := filepath.Join(checkout, f.settings.Spec.Path)
	if _, err := kustomize.NewGenerator(checkout, f.kustomization).WriteFile(folder); err != nil {
		return nil, err
	}
	built, err := kustomize.SecureBuild(checkout, folder, false)
	if err != nil {
		return nil, err
	}

	var objects objectList
	for _, resource := range built.Resources() {
		if f.settings.Spec.PostBuild != nil {
			if _, err := kustomize.SubstituteVariables(context.Background(), f.manager.Client(), f.kustomization, resource); err != nil {
				return nil, err
			}
		}
		text, err := resource.MarshalJSON()
		if err != nil {
			return nil, err
		}
		object := &unstructured.Unstructured{}
		if err := object.UnmarshalJSON(text); err != nil {
			return nil, err
		}
		objects = append(objects, object)
	}
	return objects, normalize.UnstructuredList(objects)
}

// applyOptions are kustomize-controller's, where no flag changes them.
func applyOptions(wanted settings) ssa.ApplyOptions {
	options := ssa.DefaultApplyOptions()
	options.Force = wanted.Spec.Force
	options.ForceSelector = map[string]string{group + "/force": "enabled"}
	options.ExclusionSelector = map[string]string{group + "/reconcile": "disabled", group + "/ssa": "Ignore"}
	options.IfNotPresentSelector = map[string]string{group + "/ssa": "IfNotPresent"}
	options.Cleanup.Annotations = []string{corev1.LastAppliedConfigAnnotation}
	options.Cleanup.Exclusions = map[string]string{group + "/ssa": "merge"}
	// It takes over, and so undoes, the writes of every manager whose name starts with one of these.
	options.Cleanup.FieldManagers = []ssa.FieldManager{
		{Name: "kubectl", OperationType: metav1.ManagedFieldsOperationApply},
		{Name: "kubectl", OperationType: metav1.ManagedFieldsOperationUpdate},
		{Name: "before-first-apply", OperationType: metav1.ManagedFieldsOperationUpdate},
		{Name: controller, OperationType: metav1.ManagedFieldsOperationUpdate},
	}
	return options
}

func pruneOptions(owner map[string]string) ssa.DeleteOptions {
	return ssa.DeleteOptions{
		PropagationPolicy: metav1.DeletePropagationBackground,
		Inclusions:        owner,
		Exclusions:        map[string]string{group + "/prune": "disabled", group + "/reconcile": "disabled", group + "/ssa": "Ignore"},
	}
}

// replaceInventory stores the objects, and returns those that only the last inventory had.
func replaceInventory(path string, objects objectList) (objectList, error) {
	var last objectList
	if err := readJSON(path, &last); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	kept := map[string]bool{}
	for _, object := range objects {
		kept[ssautil.FmtUnstructured(object)] = true
	}
	stale := slices.DeleteFunc(last, func(object *unstructured.Unstructured) bool {
		return kept[ssautil.FmtUnstructured(object)]
	})
	text, err := json.Marshal(objects)
	if err != nil {
		return nil, err
	}
	return stale, os.WriteFile(path, text, 0o600)
}
