import { OwnerApi, type Owner } from '@app/contracts';
import { NotFoundException } from '@nestjs/common';
import { Implements } from 'nestjs-rest-proxy';
import { UsersRepository } from './users.repository.js';

@Implements(OwnerApi)
export class OwnerController implements OwnerApi {
  constructor(private readonly users: UsersRepository) {}

  async findOne(id: number): Promise<Owner> {
    const [owner] = await this.users.names([id]);
    if (!owner) throw new NotFoundException(`User ${id} does not exist`);
    return owner;
  }

  findMany(ids: number[]): Promise<Owner[]> {
    return this.users.names(ids);
  }
}
