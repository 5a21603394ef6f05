import { HttpService } from '@nestjs/axios';
import axios, { type AxiosInstance } from 'axios';

/** Not from `axios.create()`, which would inherit the app's global defaults, credentials included. */
export const privateInstance = (): AxiosInstance =>
  new HttpService(new axios.Axios({ adapter: axios.getAdapter('http') }) as AxiosInstance).axiosRef;
