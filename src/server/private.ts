// A daemon inside a client, for that client's window alone. It is used when the shared daemon sees other files.
import { once } from 'node:events'
import { createServer } from 'node:net'
import type { Log } from '../analysis/endpoints/ports.js'
import { Pool } from '../analysis/pool/pool.js'
import type { PrivateDaemon } from '../config/address.js'
import type { Config } from '../config/schema.js'
import { keepHeapSmall } from '../system/heap.js'
import { system } from '../system/system.js'
import { Connection, type Services } from './connection.js'

export function servePrivately(config: Config): PrivateDaemon {
  const complain = (message: string): void => void process.stderr.write(`ra-multiplex: ${message}\n`)
  const log: Log = { debug() {}, info() {}, warn() {}, error: complain }
  keepHeapSmall()
  const pool = new Pool(config, log, true)
  const services: Services = {
    pool,
    log,
    gate: { admit() {}, prove: () => undefined },
    control: () => Promise.reject(new Error('this is no daemon')),
  }
  return {
    async listen() {
      const { path, remove } = system.sockets.privateAddress()
      const server = createServer({ allowHalfOpen: true }, (socket) => {
        server.close()
        remove()
        new Connection(socket, { kind: 'owner' }, services)
      })
      await once(server.listen(path), 'listening')
      return { path }
    },
    close: () => pool.close(),
  }
}
