import { startApi } from './api.js';

const { url } = await startApi({ count: 1e9, latency: 200 });
console.log(`In another terminal: export API_URL=${url}`);
