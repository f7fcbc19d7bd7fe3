/**
 * On Windows, Node gives a piped stdout or stderr write methods that block until the pipe is read. This restores
 * those of an ordinary socket. A write in Node's thread pool would not do, as the process could not exit during one.
 */
export function unblock(stream: NodeJS.WriteStream): void {
  const { _handle: handle } = stream as { _handle?: { setBlocking?(isBlocking: boolean): void } }
  if (!handle?.setBlocking || !Object.hasOwn(stream, '_write')) return
  handle.setBlocking(false)
  for (const method of ['_write', '_writev']) Reflect.deleteProperty(stream, method)
}
