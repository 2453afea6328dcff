# `sam build` calls this target, with ARTIFACTS_DIR set.
.PHONY: build-SharedLayer
build-SharedLayer:
	python3 build_layer.py "$(ARTIFACTS_DIR)"
