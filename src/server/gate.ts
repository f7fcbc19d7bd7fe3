// Whoever connects can run a program as the daemon's user. See docs/security.md.
import { randomBytes, timingSafeEqual } from 'node:crypto'
import type { Socket } from 'node:net'
import type { Log } from '../analysis/endpoints/ports.js'
import { TOKEN_FILE } from '../config/paths.js'
import { ensureToken, readToken } from '../config/token.js'
import { errorText } from '../protocol/message.js'
import { proofOf } from '../protocol/proof.js'
import { peerUid } from '../system/socket-owner.js'
import { system } from '../system/system.js'

export type Peer = { kind: 'owner' } | { kind: 'stranger'; uid: number } | { kind: 'unknown' }

export class Gate {
  private checksUser: boolean | undefined
  private token: string | undefined

  constructor(
    private readonly isUnixSocket: boolean,
    private readonly log: Log,
  ) {}

  /** Turning `check_user` on also disconnects the other users who are connected. */
  configure(checksUser: boolean, connected: Socket[]): void {
    if (checksUser === this.checksUser) return
    this.checksUser = checksUser
    if (!checksUser)
      return this.log.warn('check_user is off: whoever can connect can run programs as this user')
    try {
      ensureToken(randomBytes(32).toString('hex'))
      this.token = readToken()
    } catch (error) {
      this.log.warn(`cannot write ${TOKEN_FILE}, so peers that need a token are refused: ${errorText(error)}`)
    }
    for (const socket of connected) if (this.identify(socket).kind === 'stranger') socket.destroy()
  }

  /** The system can tell the peer's user only while the peer's socket is open. */
  identify(socket: Socket): Peer {
    // A Unix socket's mode has kept everyone else out.
    if (this.checksUser === false || this.isUnixSocket) return { kind: 'owner' }
    // Read twice, as a row of the kernel's table can be missed when other sockets close meanwhile.
    const uid = peerUid(socket) ?? peerUid(socket)
    if (uid === undefined) return { kind: 'unknown' }
    return uid === system.processes.userId ? { kind: 'owner' } : { kind: 'stranger', uid }
  }

  /** Throws if the peer may not connect. The message names no path, as another user may read it. */
  admit(peer: Peer, token: unknown): void {
    if (peer.kind === 'owner' || (peer.kind === 'unknown' && this.isToken(token))) return
    throw new Error(
      peer.kind === 'stranger'
        ? `refused: this daemon belongs to another user, and you are uid ${peer.uid}. ` +
            'Set `listen` and `connect` in your own config to another port or to a Unix socket.'
        : 'refused: the daemon cannot tell which user is connecting. Set lspMux.token to the content of the ' +
            "daemon's token file, which `ra-multiplex config` names.",
    )
  }

  /** The answer to a client's challenge; undefined if the daemon has no token. */
  prove({ localAddress, localPort }: Socket, challenge: string): string | undefined {
    return this.token && proofOf(this.token, challenge, localAddress, localPort)
  }

  private isToken(given: unknown): boolean {
    if (typeof given !== 'string' || this.token === undefined) return false
    const [theirs, ours] = [Buffer.from(given), Buffer.from(this.token)]
    return theirs.length === ours.length && timingSafeEqual(theirs, ours)
  }
}
