# Dask settings for difuser. Everything works without this file; docs/cluster.md explains the rest.
#
#   difuser run GRAPH --workers 2 --dask-config dask_config.yaml     a cluster that difuser starts
#   DASK_CONFIG=dask_config.yaml dask scheduler                      a cluster that you start
#   DASK_CONFIG=dask_config.yaml dask worker tcp://HOST:8786

distributed:
  scheduler:
    # A worker that is silent for this long counts as dead, and the others take over its samples.
    # The kernels release the GIL, so a busy worker still sends heartbeats. Dask's default is 5 min.
    worker-ttl: 120s

  worker:
    # Fractions of a worker's --memory-limit. Parts of the graph can spill to disk; a shard cannot.
    # The workers that difuser starts have no limit.
    # difuser gives a worker no shard that would take it to `pause`.
    memory:
      target: 0.60     # spill when the parts alone take this much
      spill: 0.80      # spill when the whole process does
      pause: 0.92      # start no more tasks; Dask's default of 0.80 leaves less room for a shard
      terminate: 0.98  # restart the worker
    profile:
      enabled: false   # the sampling profiler takes the GIL 100 times a second

  nanny:
    # Dask has glibc return freed memory at once, so each temporary array would fault its pages in.
    pre-spawn-environ:
      MALLOC_TRIM_THRESHOLD_: 134217728
      MALLOC_MMAP_THRESHOLD_: 33554432

  comm:
    compression: false  # slower than the network on vertex numbers and sums
    timeouts:
      connect: 30s      # to open a connection to a worker
      tcp: 30s          # to notice that a host has vanished
    # For a tls:// scheduler, name the certificates:
    # require-encryption: true
    # tls:
    #   ca-file: ca.pem
    #   scheduler: {cert: scheduler.pem, key: scheduler.key}
    #   worker: {cert: worker.pem, key: worker.key}
    #   client: {cert: client.pem, key: client.key}

# Read only with --protocol ucx or a ucx:// address. UCX listens on every network interface,
# whatever host it is given, so use it only on a trusted network. null leaves a choice to UCX.
distributed-ucxx:
  tcp: null
  cuda-copy: null   # true with `tcp` to send device arrays, as dask-cuda does itself; needs a GPU
  nvlink: null      # true between the GPUs of one node
  infiniband: null  # true between nodes that have it
  rdmacm: null      # true to connect through InfiniBand as well
  create-cuda-context: null  # true on GPU workers lets UCX find their fastest transports itself
  rmm:
    # The first size of the pool of device memory that cuDF, the kernels and UCX share, such as
    # 24GB. Every process that speaks UCX makes a new pool of this size, the client included, so set
    # it only where each has a GPU and holds no cuDF frame yet. With null, a cluster that difuser
    # starts has a 1 GiB pool on each GPU, which grows; give yours `dask cuda worker --rmm-pool-size`.
    pool-size: null
