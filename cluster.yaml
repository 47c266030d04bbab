# Named places to run a sweep: erp run SWEEP --profile NAME, or erp submit SWEEP --profile NAME.
# erp looks for this file in the current folder, unless --cluster names another.

local:
  kind: local
  # workers: 4                # by default, one for each core that the process may use

running:                      # a Dask scheduler that is already up
  kind: scheduler
  scheduler_file: scheduler.json    # or address: tls://host:8786
  # tls: {ca_file: ca.pem, cert: client.pem, key: client.key}

slurm:
  kind: slurm
  # queue: batch              # by default, the site's
  # account: my-project
  cores: 2                    # for each job; every core runs one worker process
  memory: 3 GB                # for each job; erp run --dry-run says how much a worker needs
  walltime: "01:00:00"
  jobs: 4                     # how many run at once
  # interface: ib0            # the network that workers use; or host: ADDRESS
  # setup:                    # shell lines that run first in every job
  #   - module load python
  # python: /path/to/python   # by default, the one that runs erp
  # logs: logs                # by default, STORE.logs beside the store
  # shards: 100               # of erp submit; by default enough for each to fit the walltime
  # array_limit: 1000         # most elements in a job array
  # patience: 10m             # how long erp run waits if no job can start, or nothing answers
  # options:                  # anything else goes to dask-jobqueue
  #   job_extra_directives: ["--constraint=avx2"]

slurm_adaptive:               # asks for jobs while there is work, and returns the idle ones
  kind: slurm
  cores: 8
  memory: 12 GB
  walltime: 30m
  min_jobs: 1
  max_jobs: 50

pbs:                          # PBS Professional or OpenPBS
  kind: pbs
  cores: 8
  memory: 12 GB
  walltime: "01:00:00"
  jobs: 4

sge:
  kind: sge
  cores: 8
  parallel_environment: smp   # your site's name for several slots on one host
  # pass_environment: false   # also for pbs. By default jobs get yours, which qstat -j then shows
  memory: 12 GB
  walltime: "01:00:00"
  jobs: 4

lsf:
  kind: lsf
  cores: 8
  memory: 12 GB
  walltime: "01:00:00"
  jobs: 4
