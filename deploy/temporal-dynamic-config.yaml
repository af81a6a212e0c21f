# The embedded server has these too; src/embedded/temporal.ts gives the reasons.
frontend.enableServerVersionCheck: [{ value: false }]
history.transferProcessorMaxPollRPS: [{ value: 10000 }]
history.timerProcessorMaxTimeShift: [{ value: 100ms }]
system.enableActivityEagerExecution: [{ value: true }]
matching.enableFairness: [{ value: true }]
matching.numTaskqueueReadPartitions: [{ value: 1 }]
matching.numTaskqueueWritePartitions: [{ value: 1 }]
