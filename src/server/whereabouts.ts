import type { Log } from '../analysis/endpoints/ports.js'
import { describeAddress, reaches, type Address } from '../config/address.js'
import { writeDaemonRecord } from '../config/daemon-record.js'
import type { Config } from '../config/schema.js'
import { errorText } from '../protocol/message.js'

/** The daemon's address, which cannot change while it runs, and how that compares with the config. */
export class Whereabouts {
  /** The address at which clients find the daemon; undefined while the config sends them to another. */
  private connect: Address | undefined

  constructor(
    /** Under systemd this is the socket unit's address, whatever `listen` says. */
    private readonly bound: Address,
    private readonly firstListen: Address,
    private readonly log: Log,
  ) {}

  /** Leaves a record for clients, with this config as the last good one. */
  publish(config: Config): void {
    if (reaches(config.connect, this.bound)) this.connect = config.connect
    else if (reaches(config.connect, config.listen)) this.connect ??= this.bound
    const { connect } = this
    if (!connect) return
    try {
      writeDaemonRecord({
        pid: process.pid,
        config: { ...config, connect },
      })
    } catch (error) {
      this.log.warn(`clients can find this daemon only through the config: ${errorText(error)}`)
    }
  }

  /** The address in the config that is not in force, if there is one. */
  pending({ listen, connect }: Config): string | undefined {
    const wanted = describeAddress(listen)
    if (![this.firstListen, this.bound].map(describeAddress).includes(wanted)) return wanted
    return this.connect && !reaches(connect, this.bound) ? describeAddress(connect) : undefined
  }
}
