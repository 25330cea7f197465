/**
 * Collects what `stream` gives from now on. The function that it returns resolves with the first match of a text or
 * a pattern, and rejects if the stream ends without one.
 */
export function watchOutput(stream) {
  let text = '';
  stream.on('data', (bytes) => (text += bytes));
  return (wanted) =>
    new Promise((resolve, reject) => {
      const look = () => {
        const match = typeof wanted === 'string' ? text.includes(wanted) && wanted : wanted.exec(text)?.[0];
        if (match) resolve(match);
      };
      stream.on('data', look).on('end', () => reject(new Error(`No ${wanted} in:\n${text}`)));
      look();
    });
}
